# A Databricks asset bundle for the nightly update. From this folder:
#   databricks bundle deploy --var catalog=main
#   databricks bundle run first_run
bundle:
  name: btm-spark

sync:
  paths: [..]

variables:
  catalog:
    default: main
  readings:
    description: The history, for the first run
    default: table:${var.catalog}.ami.readings
  new_readings:
    description: The last days' readings, with their corrections; a view will do
    default: table:${var.catalog}.ami.recent_readings
  meters:
    default: table:${var.catalog}.ami.meters
  run:
    description: The run's folder, in a volume
    default: /Volumes/${var.catalog}/solar/btm/run
  schema:
    description: Where the tables are published
    default: ${var.catalog}.solar
  timezone:
    default: America/Chicago

artifacts:
  wheel:
    type: whl
    path: ..
    build: python -m pip wheel --no-deps --wheel-dir dist .

resources:
  jobs:
    first_run:
      name: btm-spark first run
      max_concurrent_runs: 1
      environments: &environments
        - environment_key: default
          spec:
            environment_version: "3"
            dependencies: [../dist/*.whl]
      tasks:
        - task_key: run
          environment_key: default
          python_wheel_task:
            package_name: btm_spark
            entry_point: btm-spark
            parameters:
              - run
              - --readings=${var.readings}
              - --meters=${var.meters}
              - --timezone=${var.timezone}
              - --output=${var.run}
              - --publish=${var.schema}

    nightly:
      name: btm-spark nightly update
      max_concurrent_runs: 1
      schedule:
        quartz_cron_expression: 0 0 4 * * ?
        timezone_id: ${var.timezone}
      environments: *environments
      tasks:
        - task_key: update
          environment_key: default
          # Repeating an update is safe. The wait lets a killed job's lock expire.
          max_retries: 2
          min_retry_interval_millis: 180000
          python_wheel_task:
            package_name: btm_spark
            entry_point: btm-spark
            parameters:
              - update
              - --readings=${var.new_readings}
              - --meters=${var.meters}
              - --run=${var.run}
              - --publish=${var.schema}

targets:
  production:
    default: true
