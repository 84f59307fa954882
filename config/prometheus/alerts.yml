# Alerts for stream-stlf. After any change: promtool test rules alerts_test.yml
#
# severity: page    someone should act now
# severity: ticket  it can wait for the morning
#
# Each threshold stands once, in the rule that uses it, with its reason. docs/runbook.md says what to do.

groups:
  - name: stream-stlf-daemon
    rules:
      - record: group:stlf_served:count
        expr: >
          count by (job, group, shard) (
            stlf_standby_peers and on (job, instance) stlf_active == 1 and on (job, instance) stlf_ready == 1
          )

      # A daemon whose standby group is served pages nobody. One that is down cannot say which group it is in, so
      # that is remembered, for a week.
      - record: instance:stlf_covered:present
        expr: last_over_time(stlf_standby_peers[7d]) and on (job, group, shard) group:stlf_served:count

      - alert: StlfStandbyLost
        expr: stlf_standby_peers == 0 and on (job, instance) stlf_active == 1
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "The forecaster {{ $labels.instance }} publishes, but no other of {{ $labels.group }} could take over."
          runbook_url: docs/runbook.md#stlfstandbylost

      # Where none of a group is ready, each pages for itself below.
      - alert: StlfNoActiveDaemon
        expr: >
          count by (job, group, shard) (stlf_standby_peers and on (job, instance) stlf_ready == 1)
          unless group:stlf_served:count
        for: 3m
        labels: {severity: page}
        annotations:
          summary: "No ready forecaster of {{ $labels.group }} publishes."
          runbook_url: docs/runbook.md#stlfnoactivedaemon

      - alert: StlfDaemonDown
        expr: >
          (up{job="stream-stlf"} == 0 unless on (job, instance) instance:stlf_covered:present)
          or absent(up{job="stream-stlf"})
        for: 3m  # longer than a restart
        labels: {severity: page}
        annotations:
          summary: "Prometheus cannot reach the forecaster {{ $labels.instance }}."
          runbook_url: docs/runbook.md#stlfdaemondown

      - alert: StlfDaemonUnhealthy
        expr: stlf_healthy == 0 unless on (job, instance) instance:stlf_covered:present
        for: 3m
        labels: {severity: page}
        annotations:
          summary: "The forecaster {{ $labels.instance }} runs but cannot work. Its /healthz says why."
          runbook_url: docs/runbook.md#stlfdaemonunhealthy

      # Counted over the job, so that daemons that share a broker raise one alert between them.
      - alert: StlfBrokerLost
        expr: count by (job) (stlf_broker_connected == 0 unless on (job, instance) instance:stlf_covered:present)
        for: 3m
        labels: {severity: page}
        annotations:
          summary: "The MQTT broker is lost to {{ $value }} of the forecasters."
          runbook_url: docs/runbook.md#stlfbrokerlost

      - alert: StlfDaemonNotReady
        expr: >
          stlf_ready == 0 and stlf_healthy == 1 and stlf_broker_connected == 1
          unless on (job, instance) instance:stlf_covered:present
        for: 15m  # longer than the recovery of a large fleet
        labels: {severity: page}
        annotations:
          summary: "The forecaster {{ $labels.instance }} is connected but not ready. Its /readyz says why."
          runbook_url: docs/runbook.md#stlfdaemonnotready

      # A refused forecast is sent again every few minutes, so the count rises for as long as the fault lasts.
      - alert: StlfForecastsRefused
        expr: increase(stlf_forecasts_refused_total[15m]) > 0
        labels: {severity: page}
        annotations:
          summary: "The broker does not take forecasts from {{ $labels.instance }}. Its /readyz says why."
          runbook_url: docs/runbook.md#stlfforecastsrefused

      # By its time and not its count, since it is mostly found at the start, before the first scrape.
      - alert: StlfSessionLost
        expr: time() - (stlf_broker_session_lost_timestamp_seconds > 0) < 6 * 3600
        labels: {severity: ticket}
        annotations:
          summary: "The broker dropped the session of {{ $labels.instance }}, and with it any readings that waited."
          runbook_url: docs/runbook.md#stlfsessionlost

      - alert: StlfReloadFailed
        expr: stlf_reload_failed == 1
        for: 15m  # whoever reloaded may be mending the file
        labels: {severity: ticket}
        annotations:
          summary: "The forecaster {{ $labels.instance }} refused its new configuration, and runs on the old one."
          runbook_url: docs/runbook.md#stlfreloadfailed

      # One stray message is not a fault. One every hour is a gateway that is set up wrongly.
      - alert: StlfRejections
        expr: increase(stlf_rejections_total[3h]) >= 3
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "The forecaster {{ $labels.instance }} keeps refusing input: {{ $labels.reason }}."
          runbook_url: docs/runbook.md#stlfrejections

      # As a share of all refits, so that one failure counts in a small fleet and not in a large one.
      - alert: StlfRefitsFailing
        expr: >
          increase(stlf_refit_failures_total[1d])
          > ignoring (predictor) group_left 0.05 * increase(stlf_refit_duration_seconds_count[1d])
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: "Refits of {{ $labels.predictor }} are failing on {{ $labels.instance }}."
          runbook_url: docs/runbook.md#stlfrefitsfailing

      # One fault is repaired by a rebuild. Several are a bug that the rebuild does not get round.
      - alert: StlfSeriesFaults
        expr: increase(stlf_series_faults_total[3h]) >= 3
        labels: {severity: ticket}
        annotations:
          summary: "Series keep failing on {{ $labels.instance }}. Its log names them."
          runbook_url: docs/runbook.md#stlfseriesfaults

      - alert: StlfForecastsLate
        expr: histogram_quantile(0.9, rate(stlf_forecast_delay_seconds_bucket[1h])) > 100
        for: 3h  # catching up after an outage is late too, but ends
        labels: {severity: ticket}
        annotations:
          summary: "Forecasts on {{ $labels.instance }} come more than 100 s after their readings."
          runbook_url: docs/runbook.md#stlfforecastslate

  # A lost Sparkplug connection fails /readyz, and a dead node's series go silent: both have their alerts.
  - name: stream-stlf-sparkplug
    rules:
      - alert: StlfSparkplugNodeUnreadable
        expr: stlf_sparkplug_node_status{status="awaiting_birth"} == 1
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "The Sparkplug node {{ $labels.node }} cannot be read until its next birth."
          runbook_url: docs/runbook.md#stlfsparkplugnodeunreadable

      - alert: StlfSparkplugMetricMissing
        expr: stlf_sparkplug_missing_metrics > 0
        for: 30m  # a device may be born well after its node
        labels: {severity: ticket}
        annotations:
          summary: "{{ $value }} of the Sparkplug metrics configured on {{ $labels.instance }} are in no birth."
          runbook_url: docs/runbook.md#stlfsparkplugmetricmissing

      # At QoS 0 a message is lost now and then.
      - alert: StlfSparkplugLosingMessages
        expr: increase(stlf_sparkplug_gaps_total[1h]) > 5
        labels: {severity: ticket}
        annotations:
          summary: "Sparkplug messages to {{ $labels.instance }} keep being lost."
          runbook_url: docs/runbook.md#stlfsparkpluglosingmessages

  - name: stream-stlf-weather
    rules:
      - alert: StlfWeatherFetchFailing
        expr: stlf_weather_failing_sites > 0
        for: 3h  # the last answer still covers every horizon for a day
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} cannot fetch the weather of {{ $value }} places."
          runbook_url: docs/runbook.md#stlfweatherfetchfailing

      # Over a day, since some providers issue only one forecast a day. Over a week, it has been switched off or is a
      # replay's.
      - alert: StlfWeatherStale
        expr: count by (job, instance) ((time() - stlf_weather_issued_timestamp_seconds > 27 * 3600) < 7 * 86400)
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "The weather forecast of {{ $value }} areas on {{ $labels.instance }} is over a day old."
          runbook_url: docs/runbook.md#stlfweatherstale

  # Silence is put down to its widest cause: the daemon or broker, then the feed as a whole, and only then one series.
  - name: stream-stlf-silence
    rules:
      # Series that reported within a week. Older ones are retired meters or replays. A standby's would only
      # repeat the active daemon's.
      - record: series:stlf_live_reading_age:seconds
        expr: time() - stlf_last_reading_timestamp_seconds < 7 * 86400 unless on (job, instance) stlf_active == 0

      # A sound hourly reading is up to two hours old, since its time is the start of its hour.
      - record: series:stlf_silence:seconds
        expr: series:stlf_live_reading_age:seconds > 3 * 3600

      # Once an outage ends, each series gets 90 minutes in which to report.
      - record: instance:stlf_recent_outage:present
        expr: min_over_time(stlf_ready[90m]) == 0 or min_over_time(up{job="stream-stlf"}[90m]) == 0

      - record: job:stlf_mostly_silent:count
        expr: >
          count by (job) (series:stlf_silence:seconds unless on (job, instance) instance:stlf_recent_outage:present)
          > 0.5 * count by (job) (series:stlf_live_reading_age:seconds) >= 3

      - alert: StlfFleetSilent
        expr: job:stlf_mostly_silent:count
        for: 10m
        labels: {severity: page}
        annotations:
          summary: "Most series ({{ $value }}) have stopped reporting, though the broker is up."
          runbook_url: docs/runbook.md#stlffleetsilent

      - alert: StlfSeriesSilent
        expr: >
          series:stlf_silence:seconds
          unless on (job, instance) instance:stlf_recent_outage:present
          unless on (job) job:stlf_mostly_silent:count
        for: 1h  # series that stop together pass the threshold up to an hour apart
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.series }} has sent no reading for {{ $value | humanizeDuration }}."
          runbook_url: docs/runbook.md#stlfseriessilent

      # A live series gets a forecast every hour, a stale one if it is silent. The longest sound wait is for the first
      # stale one: two hours and grace_minutes. A new series has that long for its first.
      - record: series:stlf_forecast_overdue:seconds
        expr: >
          time() - stlf_forecast_issued_timestamp_seconds > 2.5 * 3600
          and stlf_forecast_issued_timestamp_seconds offset 150m
          and on (job, instance, series) series:stlf_live_reading_age:seconds
          unless on (job, instance) stlf_ready == 0

      - alert: StlfForecastsMissing
        expr: count by (job, instance) (series:stlf_forecast_overdue:seconds)
        for: 15m  # after an outage, catching up takes a while
        labels: {severity: page}
        annotations:
          summary: "{{ $value }} of the live series on {{ $labels.instance }} have had no forecast for hours."
          runbook_url: docs/runbook.md#stlfforecastsmissing

  # A replay's forecast is about hours long past, so only live series count.
  - name: stream-stlf-limits
    rules:
      # A restart takes a moment to find a silent series stale, and its last reading must not page again meanwhile.
      - record: series:stlf_reporting:seconds
        expr: series:stlf_live_reading_age:seconds unless series:stlf_silence:seconds

      # No `for`: it is a measurement, and the next may be an hour away.
      - alert: StlfOverloadNow
        expr: stlf_load and stlf_above_limit_now == 1 and series:stlf_reporting:seconds
        labels: {severity: page}
        annotations:
          summary: '{{ $labels.series }} reads {{ $value | printf "%.6g" }}, above its upper limit.'
          runbook_url: docs/runbook.md#stlfoverloadnow

      - alert: StlfBelowLimitNow
        expr: stlf_load and stlf_below_limit_now == 1 and series:stlf_reporting:seconds
        labels: {severity: page}
        annotations:
          summary: '{{ $labels.series }} reads {{ $value | printf "%.6g" }}, below its lower limit.'
          runbook_url: docs/runbook.md#stlfbelowlimitnow

      - alert: StlfOverloadLikely
        expr: >
          stlf_above_limit_probability{within="6h"} >= 0.8
          and on (job, instance, series) series:stlf_live_reading_age:seconds
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.series }} is likely to pass its upper limit within 6 hours ({{ $value | humanizePercentage }})."
          runbook_url: docs/runbook.md#stlfoverloadlikely

      - alert: StlfOverloadAhead
        expr: >
          stlf_above_limit_probability{within="24h"} >= 0.5
          and on (job, instance, series) series:stlf_live_reading_age:seconds
        for: 2m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.series }} may pass its upper limit within 24 hours ({{ $value | humanizePercentage }})."
          runbook_url: docs/runbook.md#stlfoverloadahead

      - alert: StlfLowerLimitAhead
        expr: >
          stlf_below_limit_probability{within="24h"} >= 0.5
          and on (job, instance, series) series:stlf_live_reading_age:seconds
        for: 2m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.series }} may fall below its lower limit within 24 hours ({{ $value | humanizePercentage }})."
          runbook_url: docs/runbook.md#stlflowerlimitahead

  - name: stream-stlf-accuracy
    rules:
      # One is worth a look: a sound series never has one. Two hours, so that a run of them is one alert.
      - alert: StlfForecastReplaced
        expr: increase(stlf_forecasts_replaced_total[2h]) > 0 unless on (job, instance) stlf_active == 0
        labels: {severity: ticket}
        annotations:
          summary: "A forecast of {{ $labels.series }} was implausible, and a plain one was published in its place."
          runbook_url: docs/runbook.md#stlfforecastreplaced

      # No `for`: the daemon has already averaged over many hours, and its flag does not flicker.
      - alert: StlfErrorDrift
        expr: stlf_drifting == 1 unless on (job, instance) stlf_active == 0
        labels: {severity: ticket}
        annotations:
          summary: "Forecast errors on {{ $labels.series }} have grown well above what is usual for it."
          runbook_url: docs/runbook.md#stlferrordrift

      # The rolling scores span about a week, so they are judged after two, and only while readings move them.
      - record: series:stlf_judged:present
        expr: >
          stlf_scored_total >= 2 * 168 and on (job, instance, series) stlf_forecast_status{status!="stale"}
          unless on (job, instance) stlf_active == 0

      # Bias over MAE is 1 when every error has the same sign, whatever the unit. Sound series do reach 0.75.
      - alert: StlfLastingBias
        expr: >
          abs(stlf_bias{horizon="24"}) / stlf_mae{horizon="24"} > 0.85
          and on (job, instance, series) series:stlf_judged:present
        for: 1d
        labels: {severity: ticket}
        annotations:
          summary: "Day-ahead forecasts of {{ $labels.series }} keep erring to one side."
          runbook_url: docs/runbook.md#stlflastingbias

      - alert: StlfPoorCoverage
        expr: >
          stlf_coverage_ratio{horizon="24"} < 0.7
          and on (job, instance, series) series:stlf_judged:present
        for: 1d
        labels: {severity: ticket}
        annotations:
          summary: "The day-ahead 90% band of {{ $labels.series }} holds only {{ $value | humanizePercentage }} of hours."
          runbook_url: docs/runbook.md#stlfpoorcoverage

      # In a settled week the naive forecast is hard to beat, so a near tie is no fault.
      - alert: StlfWorseThanNaive
        expr: >
          stlf_skill{horizon="24"} < -0.1
          and on (job, instance, series) series:stlf_judged:present
        for: 1d
        labels: {severity: ticket}
        annotations:
          summary: "Day-ahead forecasts of {{ $labels.series }} are worse than the naive forecast."
          runbook_url: docs/runbook.md#stlfworsethannaive
