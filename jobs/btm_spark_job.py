"""For spark-submit: `spark-submit jobs/btm_spark_job.py run --readings ...`; any command works."""

from btm_spark.cli import main

if __name__ == "__main__":
    main()
