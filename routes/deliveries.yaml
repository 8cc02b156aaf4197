# One attempt to carry a job's files to one address, chosen by its scheme. The journal holds the retries.
- route:
    id: wpkg-deliveries
    errorHandler:
      noErrorHandler: {}
    from:
      uri: direct:deliver
      steps:
        - choice:
            when:
              - simple: "${header.wpkgScheme} == 'usb'"
                steps:
                  - to: wpkg:usb
              - simple: "${header.wpkgScheme} == 'mqtt'"
                steps:
                  - to: wpkg:mqtt
              - simple: "${header.wpkgScheme} in 'obex,objp'"
                steps:
                  - to: wpkg:obex
              - simple: "${header.wpkgScheme} in 'ftp,ftps,sftp,scp,rsync,http,https,file,remote'"
                steps:
                  - to: wpkg:remote
              - simple: "${header.wpkgScheme} == 'sms' && ${bean:couriers?method=serves} == true" # with sms.device
                steps:
                  - to: wpkg:sms
            otherwise:
              steps:
                - to: bean:extraRoutes?method=deliver # direct:deliver-SCHEME in etc/routes/
