# One route for each source of packages. The sender waits while its package passes, and is told of
# success only if wpkg:intake has made it durable. Who may run what is decided later, in jobs.yaml.
#
# To filter, audit or redirect a source, put a route with the same id in etc/routes/.
- route:
    id: wpkg-inbox
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:inbox
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-obex
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:obex
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-ftp
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:ftp
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-ssh
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:ssh
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-usb
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:usb
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-http
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:http
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-mqtt
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:mqtt
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-hawkbit
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:hawkbit
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-remote
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:remote
      steps:
        - to: wpkg:intake

- route:
    id: wpkg-sms
    errorHandler:
      noErrorHandler: {}
    from:
      uri: wpkg:sms
      steps:
        - to: wpkg:intake
