# promtool test rules alerts_test.yml
# The tests' clock starts at 0, so a reading's timestamp is its second of the test.
rule_files: [alerts.yml]
evaluation_interval: 5m

tests:
  - name: a daemon that is down pages, and a restart does not
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1 0 1 0 0 0 1"}
    alert_rule_test:
      - {alertname: StlfDaemonDown, eval_time: 5m}
      - alertname: StlfDaemonDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, job: stream-stlf, instance: a}
            exp_annotations:
              summary: Prometheus cannot reach the forecaster a.
              runbook_url: docs/runbook.md#stlfdaemondown
      - {alertname: StlfDaemonDown, eval_time: 30m}

  - name: a job that is not scraped at all counts as down
    promql_expr_test:
      - expr: &firing count by (alertname, severity, series) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: [{labels: '{alertname="StlfDaemonDown", severity="page"}', value: 1}]

  - name: a full disk and a refused subscription each page once
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x14"}
      - {series: 'stlf_broker_connected{job="stream-stlf", instance="a"}', values: "1x14"}
      - {series: 'stlf_healthy{job="stream-stlf", instance="a"}', values: "0x6 1x7"}
      - {series: 'stlf_ready{job="stream-stlf", instance="a"}', values: "0x14"}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples: [{labels: '{alertname="StlfDaemonUnhealthy", severity="page"}', value: 1}]
      - {expr: *firing, eval_time: 45m}
      - expr: *firing
        eval_time: 60m
        exp_samples: [{labels: '{alertname="StlfDaemonNotReady", severity="page"}', value: 1}]

  - name: six hours without the broker page once for two daemons and their series, and nothing follows
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x120"}
      - {series: 'up{job="stream-stlf", instance="b"}', values: "1x120"}
      - {series: 'stlf_healthy{job="stream-stlf", instance="a"}', values: "1x120"}
      - {series: 'stlf_broker_connected{job="stream-stlf", instance="a"}', values: &outage "0x72 1x47"}
      - {series: 'stlf_broker_connected{job="stream-stlf", instance="b"}', values: *outage}
      - {series: 'stlf_ready{job="stream-stlf", instance="a"}', values: *outage}
      - {series: 'stlf_ready{job="stream-stlf", instance="b"}', values: *outage}
      # The next readings come 50 minutes after the broker is back.
      - series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="north"}'
        values: &resumes "0x82 21600+300x37"
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="south"}', values: *resumes}
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="b", series="east"}', values: *resumes}
    promql_expr_test:
      - expr: &ever_fired count by (alertname, series) (max_over_time(ALERTS{alertstate="firing"}[1d]))
        eval_time: 10h
        exp_samples: [{labels: '{alertname="StlfBrokerLost"}', value: 1}]
      - {expr: *firing, eval_time: 10h}

  - name: a feed that stops pages once, not once per series
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x72"}
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="north"}', values: "0x72"}
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="south"}', values: "2700x72"}
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="east"}', values: "2700x72"}
    promql_expr_test:
      - expr: *ever_fired
        eval_time: 6h
        exp_samples: [{labels: '{alertname="StlfFleetSilent"}', value: 1}]

  - name: one dead meter is a ticket, and a replay of old data is nothing
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x60"}
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="dead"}', values: "0x60"}
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="old"}', values: "-1e7x60"}
      - series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="hourly"}'
        values: "-7200+300x60"
    alert_rule_test:
      - {alertname: StlfSeriesSilent, eval_time: 3h}
      - {alertname: StlfFleetSilent, eval_time: 5h}
      - alertname: StlfSeriesSilent
        eval_time: 5h
        exp_alerts:
          - exp_labels: {severity: ticket, job: stream-stlf, instance: a, series: dead}
            exp_annotations:
              summary: dead has sent no reading for 5h 0m 0s.
              runbook_url: docs/runbook.md#stlfseriessilent

  - name: repeated rejections are a ticket, and a stray one is not
    interval: 5m
    input_series:
      - {series: 'stlf_rejections_total{instance="a", reason="bad_json"}', values: "0x5 1x11 2x11 3x11"}
      - {series: 'stlf_rejections_total{instance="a", reason="bad_time"}', values: "0x5 1x35"}
    alert_rule_test:
      - {alertname: StlfRejections, eval_time: 2h}
      - alertname: StlfRejections
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a, reason: bad_json}
            exp_annotations:
              summary: "The forecaster a keeps refusing input: bad_json."
              runbook_url: docs/runbook.md#stlfrejections

  - name: one failed refit counts among a few, and not among hundreds
    interval: 5m
    input_series:
      - {series: 'stlf_refit_failures_total{instance="small", predictor="gp"}', values: "0 1x12"}
      - {series: 'stlf_refit_failures_total{instance="small", predictor="lr"}', values: "0x13"}
      - {series: 'stlf_refit_duration_seconds_count{instance="small"}', values: "0 1x12"}
      - {series: 'stlf_refit_failures_total{instance="large", predictor="gp"}', values: "0 1x12"}
      - {series: 'stlf_refit_duration_seconds_count{instance="large"}', values: "0+50x13"}
    alert_rule_test:
      - alertname: StlfRefitsFailing
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: ticket, instance: small, predictor: gp}
            exp_annotations:
              summary: Refits of gp are failing on small.
              runbook_url: docs/runbook.md#stlfrefitsfailing

  - name: forecasts that stay late are a ticket
    interval: 5m
    input_series:
      - {series: 'stlf_forecast_delay_seconds_bucket{instance="slow", le="100.0"}', values: "0+5x48"}
      - {series: 'stlf_forecast_delay_seconds_bucket{instance="slow", le="300.0"}', values: "0+10x48"}
      - {series: 'stlf_forecast_delay_seconds_bucket{instance="slow", le="+Inf"}', values: "0+10x48"}
      - {series: 'stlf_forecast_delay_seconds_bucket{instance="quick", le="100.0"}', values: "0+10x48"}
      - {series: 'stlf_forecast_delay_seconds_bucket{instance="quick", le="+Inf"}', values: "0+10x48"}
    alert_rule_test:
      - {alertname: StlfForecastsLate, eval_time: 2h}
      - alertname: StlfForecastsLate
        eval_time: 4h
        exp_alerts:
          - exp_labels: {severity: ticket, instance: slow}
            exp_annotations:
              summary: Forecasts on slow come more than 100 s after their readings.
              runbook_url: docs/runbook.md#stlfforecastslate

  - name: an overload is a ticket a day ahead and a page when near, on live series only
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf"}', values: "1x9"}
      - {series: 'stlf_last_reading_timestamp_seconds{series="north"}', values: "0x9"}
      - {series: 'stlf_above_limit_probability{series="north", within="24h"}', values: "0.4x2 0.9x6"}
      - {series: 'stlf_above_limit_probability{series="north", within="6h"}', values: "0.1x5 0.9x3"}
      - {series: 'stlf_last_reading_timestamp_seconds{series="solar"}', values: "0x9"}
      - {series: 'stlf_below_limit_probability{series="solar", within="24h"}', values: "0.1x5 0.6x3"}
      - {series: 'stlf_last_reading_timestamp_seconds{series="old"}', values: "-1e7x9"}
      - {series: 'stlf_above_limit_probability{series="old", within="6h"}', values: "1x9"}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
      - expr: *firing
        eval_time: 25m
        exp_samples: [{labels: '{alertname="StlfOverloadAhead", severity="ticket", series="north"}', value: 1}]
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="StlfOverloadAhead", severity="ticket", series="north"}', value: 1}
          - {labels: '{alertname="StlfOverloadLikely", severity="page", series="north"}', value: 1}
          - {labels: '{alertname="StlfLowerLimitAhead", severity="ticket", series="solar"}', value: 1}

  - name: a reading beyond a limit pages at once, until the next is within it, and not for a silent or replayed series
    interval: 5m
    input_series:
      - {series: 'stlf_last_reading_timestamp_seconds{series="north"}', values: "0+300x3"}
      - {series: 'stlf_load{series="north"}', values: "40 90 90 45"}
      - {series: 'stlf_above_limit_now{series="north"}', values: "0 1 1 0"}
      - {series: 'stlf_last_reading_timestamp_seconds{series="solar"}', values: "0+300x3"}
      - {series: 'stlf_load{series="solar"}', values: "-12.5 0 0 0"}
      - {series: 'stlf_below_limit_now{series="solar"}', values: "1 0 0 0"}
      - {series: 'stlf_last_reading_timestamp_seconds{series="silent"}', values: "-20000x3"}
      - {series: 'stlf_load{series="silent"}', values: "90x3"}
      - {series: 'stlf_above_limit_now{series="silent"}', values: "1x3"}
      - {series: 'stlf_last_reading_timestamp_seconds{series="old"}', values: "-1e7x3"}
      - {series: 'stlf_load{series="old"}', values: "90x3"}
      - {series: 'stlf_above_limit_now{series="old"}', values: "1x3"}
    alert_rule_test:
      - {alertname: StlfOverloadNow, eval_time: 0m}
      - alertname: StlfOverloadNow
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: page, series: north}
            exp_annotations:
              summary: north reads 90, above its upper limit.
              runbook_url: docs/runbook.md#stlfoverloadnow
      - {alertname: StlfOverloadNow, eval_time: 15m}
      - alertname: StlfBelowLimitNow
        eval_time: 0m
        exp_alerts:
          - exp_labels: {severity: page, series: solar}
            exp_annotations:
              summary: solar reads -12.5, below its lower limit.
              runbook_url: docs/runbook.md#stlfbelowlimitnow
      - {alertname: StlfBelowLimitNow, eval_time: 5m}

  - name: of a pair only the active daemon pages for an overload, and the other as soon as it takes over
    interval: 5m
    input_series:
      - {series: 'stlf_active{job="stream-stlf", instance="a"}', values: "1 0"}
      - {series: 'stlf_active{job="stream-stlf", instance="b"}', values: "0 1"}
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="a", series="north"}', values: "0 0"}
      - {series: 'stlf_last_reading_timestamp_seconds{job="stream-stlf", instance="b", series="north"}', values: "0 0"}
      - {series: 'stlf_load{job="stream-stlf", instance="a", series="north"}', values: "90 90"}
      - {series: 'stlf_load{job="stream-stlf", instance="b", series="north"}', values: "90 90"}
      - {series: 'stlf_above_limit_now{job="stream-stlf", instance="a", series="north"}', values: "1 1"}
      - {series: 'stlf_above_limit_now{job="stream-stlf", instance="b", series="north"}', values: "1 1"}
    promql_expr_test:
      - expr: &overloaded count by (instance) (ALERTS{alertname="StlfOverloadNow", alertstate="firing"})
        eval_time: 0m
        exp_samples: [{labels: '{instance="a"}', value: 1}]
      - {expr: *overloaded, eval_time: 5m, exp_samples: [{labels: '{instance="b"}', value: 1}]}

  - name: a refused configuration is a ticket unless it is soon mended
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf"}', values: "1x7"}
      - {series: 'stlf_reload_failed', values: "1 1 0 1x4"}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m}
      - expr: *firing
        eval_time: 30m
        exp_samples: [{labels: '{alertname="StlfReloadFailed", severity="ticket"}', value: 1}]

  - name: drift fires with the daemon's flag and clears with it
    interval: 5m
    input_series:
      - {series: 'stlf_drifting{series="north"}', values: "0 1 0"}
    alert_rule_test:
      - {alertname: StlfErrorDrift, eval_time: 0m}
      - alertname: StlfErrorDrift
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: ticket, series: north}
            exp_annotations:
              summary: Forecast errors on north have grown well above what is usual for it.
              runbook_url: docs/runbook.md#stlferrordrift
      - {alertname: StlfErrorDrift, eval_time: 10m}

  - name: poor scores are tickets after a day, unless the series is young or stale
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf"}', values: "1x300"}
      - {series: 'stlf_scored_total{series="poor"}', values: "400x300"}
      - {series: 'stlf_forecast_status{series="poor", status="ok"}', values: "1x300"}
      - {series: 'stlf_mae{series="poor", horizon="24"}', values: "2x300"}
      - {series: 'stlf_bias{series="poor", horizon="24"}', values: "-1.8x300"}
      - {series: 'stlf_coverage_ratio{series="poor", horizon="24"}', values: "0.6x300"}
      - {series: 'stlf_skill{series="poor", horizon="24"}', values: "-0.5x300"}
      - {series: 'stlf_scored_total{series="good"}', values: "400x300"}
      - {series: 'stlf_forecast_status{series="good", status="ok"}', values: "1x300"}
      - {series: 'stlf_mae{series="good", horizon="24"}', values: "2x300"}
      - {series: 'stlf_bias{series="good", horizon="24"}', values: "1x300"}
      - {series: 'stlf_coverage_ratio{series="good", horizon="24"}', values: "0.8x300"}
      - {series: 'stlf_skill{series="good", horizon="24"}', values: "-0.05x300"}
      - {series: 'stlf_scored_total{series="young"}', values: "100x300"}
      - {series: 'stlf_forecast_status{series="young", status="ok"}', values: "1x300"}
      - {series: 'stlf_skill{series="young", horizon="24"}', values: "-0.5x300"}
      - {series: 'stlf_scored_total{series="dead"}', values: "400x300"}
      - {series: 'stlf_forecast_status{series="dead", status="stale"}', values: "1x300"}
      - {series: 'stlf_skill{series="dead", horizon="24"}', values: "-0.5x300"}
    promql_expr_test:
      - {expr: *firing, eval_time: 23h}
      - expr: *firing
        eval_time: 25h
        exp_samples:
          - {labels: '{alertname="StlfLastingBias", severity="ticket", series="poor"}', value: 1}
          - {labels: '{alertname="StlfPoorCoverage", severity="ticket", series="poor"}', value: 1}
          - {labels: '{alertname="StlfWorseThanNaive", severity="ticket", series="poor"}', value: 1}

  - name: a lost standby is a ticket, and the loss of both daemons pages
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x2 0x12"}
      - {series: 'stlf_ready{job="stream-stlf", instance="a"}', values: "1x2 stale"}
      - {series: 'stlf_active{job="stream-stlf", instance="a"}', values: "1x2 stale"}
      - {series: 'stlf_standby_peers{job="stream-stlf", instance="a", group="g", shard="0"}', values: "1x2 stale"}
      - {series: 'up{job="stream-stlf", instance="b"}', values: "1x8 0x6"}
      - {series: 'stlf_ready{job="stream-stlf", instance="b"}', values: "1x8 stale"}
      - {series: 'stlf_active{job="stream-stlf", instance="b"}', values: "0x2 1x5 stale"}
      - {series: 'stlf_standby_peers{job="stream-stlf", instance="b", group="g", shard="0"}', values: "1x2 0x5 stale"}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
      - expr: *firing
        eval_time: 40m
        exp_samples: [{labels: '{alertname="StlfStandbyLost", severity="ticket"}', value: 1}]
      - expr: *firing
        eval_time: 60m
        exp_samples: [{labels: '{alertname="StlfDaemonDown", severity="page"}', value: 2}]

  - name: ready daemons of which none publishes page, and a standby raises nothing about its series
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x4"}
      - {series: 'stlf_ready{job="stream-stlf", instance="a"}', values: "1x4"}
      - {series: 'stlf_active{job="stream-stlf", instance="a"}', values: "0x4"}
      - {series: 'stlf_standby_peers{job="stream-stlf", instance="a", group="g", shard="0"}', values: "1x4"}
      - {series: 'stlf_drifting{job="stream-stlf", instance="a", series="north"}', values: "1x4"}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples: [{labels: '{alertname="StlfNoActiveDaemon", severity="page"}', value: 1}]

  - name: a live series with no forecast pages, and a new, an old or a sound one does not
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x48"}
      - {series: 'stlf_last_reading_timestamp_seconds{instance="a", series="quiet"}', values: &reports "0+300x48"}
      - {series: 'stlf_forecast_issued_timestamp_seconds{instance="a", series="quiet"}', values: "1x48"}
      - {series: 'stlf_last_reading_timestamp_seconds{instance="a", series="sound"}', values: *reports}
      - {series: 'stlf_forecast_issued_timestamp_seconds{instance="a", series="sound"}', values: "-3600+300x48"}
      - {series: 'stlf_last_reading_timestamp_seconds{instance="a", series="new"}', values: "_x24 7200+300x24"}
      - {series: 'stlf_forecast_issued_timestamp_seconds{instance="a", series="new"}', values: "_x24 0x24"}
      - {series: 'stlf_last_reading_timestamp_seconds{instance="a", series="old"}', values: "-1e7x48"}
      - {series: 'stlf_forecast_issued_timestamp_seconds{instance="a", series="old"}', values: "-1e7x48"}
    alert_rule_test:
      - {alertname: StlfForecastsMissing, eval_time: 2h30m}
      - alertname: StlfForecastsMissing
        eval_time: 3h30m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations:
              summary: 1 of the live series on a have had no forecast for hours.
              runbook_url: docs/runbook.md#stlfforecastsmissing

  - name: a refused forecast, a lost session and a replaced forecast are each told, and then end
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x80"}
      - {series: 'stlf_forecasts_refused_total{instance="a"}', values: "0x2 2 4x76"}
      - {series: 'stlf_broker_session_lost_timestamp_seconds{instance="a"}', values: "0x2 900x77"}
      - {series: 'stlf_forecasts_replaced_total{instance="a", series="north"}', values: "0x2 1x77"}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m}
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="StlfForecastsRefused", severity="page"}', value: 1}
          - {labels: '{alertname="StlfSessionLost", severity="ticket"}', value: 1}
          - {labels: '{alertname="StlfForecastReplaced", severity="ticket", series="north"}', value: 1}
      - {expr: *firing, eval_time: 6h30m}

  - name: repeated faults of series are a ticket, and one is not
    interval: 5m
    input_series:
      - {series: 'stlf_series_faults_total{instance="a"}', values: "0x5 1x11 2x11 3x11"}
    alert_rule_test:
      - {alertname: StlfSeriesFaults, eval_time: 1h}
      - alertname: StlfSeriesFaults
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations:
              summary: Series keep failing on a. Its log names them.
              runbook_url: docs/runbook.md#stlfseriesfaults

  - name: Weather that cannot be fetched for hours, or is over a day old, is a ticket, and a replay's is not
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x340"}
      - {series: 'stlf_weather_failing_sites{instance="a"}', values: "1x20 0 2x50 0x270"}
      - {series: 'stlf_weather_issued_timestamp_seconds{instance="a", area="city"}', values: "0x340"}
      - {series: 'stlf_weather_issued_timestamp_seconds{instance="a", area="replayed"}', values: "-9000000x340"}
    promql_expr_test:
      - {expr: *firing, eval_time: 4h}
      - expr: *firing
        eval_time: 5h
        exp_samples:
          - {labels: '{alertname="StlfWeatherFetchFailing", severity="ticket"}', value: 1}
      - {expr: *firing, eval_time: 26h}
      - expr: *firing
        eval_time: 28h
        exp_samples:
          - {labels: '{alertname="StlfWeatherStale", severity="ticket"}', value: 1}

  - name: Sparkplug's lasting faults are tickets, and a slow birth or one lost message is not
    interval: 5m
    input_series:
      - {series: 'up{job="stream-stlf", instance="a"}', values: "1x8"}
      - {series: 'stlf_sparkplug_node_status{instance="a", node="g/n", status="awaiting_birth"}', values: "1 0 0 1x5"}
      - {series: 'stlf_sparkplug_missing_metrics{instance="a"}', values: "1x8"}
      - {series: 'stlf_sparkplug_gaps_total{instance="a"}', values: "0 1x3 9x3"}
    promql_expr_test:
      - {expr: *firing, eval_time: 20m}
      - expr: *firing
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="StlfSparkplugNodeUnreadable", severity="ticket"}', value: 1}
          - {labels: '{alertname="StlfSparkplugMetricMissing", severity="ticket"}', value: 1}
          - {labels: '{alertname="StlfSparkplugLosingMessages", severity="ticket"}', value: 1}
