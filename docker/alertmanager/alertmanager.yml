# As shipped, alerts show at http://127.0.0.1:9093 and go nowhere else. Give each receiver a destination.
receivers:
  - name: page  # someone should act now
    # webhook_configs: [{url: "https://pager.example/hook"}]
  - name: ticket  # it can wait for the morning
    # email_configs: [{to: grid@example.org, from: stlf@example.org, smarthost: "mail.example.org:587"}]

route:
  receiver: ticket
  group_by: [alertname, job]  # one notice for a kind of fault, however many series have it
  group_wait: 2m
  group_interval: 30m
  repeat_interval: 24h
  routes:
    - matchers: ['severity = "page"']
      receiver: page
      group_wait: 30s
      group_interval: 5m
      repeat_interval: 4h

# Tell of the cause, and not of what follows from it.
inhibit_rules:
  - source_matchers: ['alertname =~ "StlfDaemonDown|StlfDaemonUnhealthy|StlfBrokerLost|StlfForecastsRefused"']
    target_matchers: ['alertname =~ "StlfDaemonNotReady|StlfFleetSilent|StlfSeriesSilent|StlfForecastsLate"']
    equal: [instance]
  - source_matchers: ['alertname = "StlfOverloadLikely"']
    target_matchers: ['alertname = "StlfOverloadAhead"']
    equal: [series]
  - source_matchers: ['alertname = "StlfOverloadNow"']
    target_matchers: ['alertname =~ "StlfOverloadLikely|StlfOverloadAhead"']
    equal: [series]
  - source_matchers: ['alertname = "StlfBelowLimitNow"']
    target_matchers: ['alertname = "StlfLowerLimitAhead"']
    equal: [series]
  - source_matchers: ['alertname = "StlfErrorDrift"']
    target_matchers: ['alertname =~ "StlfLastingBias|StlfPoorCoverage|StlfWorseThanNaive"']
    equal: [series]
