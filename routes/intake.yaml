# Once a package is durable, its job comes here.
- route:
    id: wpkg-arrived
    from:
      uri: direct:arrived
      steps:
        - to: bean:pipeline?method=enqueue
        - to: seda:jobs?size=2147483647

# For an operator's sources in etc/routes/. What comes this way must be signed or know trust.auth.
- route:
    id: wpkg-intake
    from:
      uri: direct:intake
      steps:
        - to: bean:extraRoutes?method=acceptFromStranger

# The same, for a source that has itself established who the sender is.
- route:
    id: wpkg-intake-authenticated
    from:
      uri: direct:intake-authenticated
      steps:
        - to: bean:extraRoutes?method=acceptAuthenticated
