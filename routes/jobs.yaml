# A job, from the queue to its receipt. The message refers to a spooled file and never holds it.
# The queue is in memory: the journal refills it at each start.
- route:
    id: wpkg-jobs
    from:
      uri: seda:jobs
      parameters:
        size: 2147483647
        concurrentConsumers: "{{jobs.parallel}}"
        purgeWhenStopping: true
      steps:
        - doTry:
            steps:
              - to: bean:pipeline?method=inspect # unpack; check the form and the signature
              - to: bean:pipeline?method=authorise # wait for the device; ask the trust table
              - to: bean:pipeline?method=execute # record the undo; run in the sandbox; check
            doCatch:
              - exception:
                  - java.lang.Throwable
                steps:
                  - to: bean:stages?method=abort # rejected or failed, and why
        - to: bean:pipeline?method=settle # keep the changes, or undo them
        - to: bean:pipeline?method=reply # receipt, outbox, deliveries
