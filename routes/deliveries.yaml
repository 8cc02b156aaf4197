# One attempt to carry a job's files to one address. The journal holds the retries.
- route:
    id: wpkg-deliveries
    errorHandler:
      noErrorHandler: {}
    from:
      uri: direct:deliver
      steps:
        - choice:
            when:
              - expression:
                  method:
                    ref: couriers
                    method: serves
                steps:
                  - to: bean:couriers?method=deliver
            otherwise:
              steps:
                - to: bean:extraRoutes?method=deliver # direct:deliver-SCHEME in etc/routes/
