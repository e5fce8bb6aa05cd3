from btm_spark.cli import main

main()
