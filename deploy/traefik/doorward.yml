# /etc/traefik/doorward.yml: Doorward, and a web application that it guards. See docs/guarding.md.
# Change app.example.com to your own name, and 127.0.0.1:5000 to your application's address.

tls:
  certificates:
    - certFile: /etc/letsencrypt/live/app.example.com/fullchain.pem
      keyFile: /etc/letsencrypt/live/app.example.com/privkey.pem

http:
  # Of the rules that match a request, the longest wins.
  routers:
    # /admin, /forward, /metrics and the probes are outside these paths, and so stay private.
    doorward:
      rule: Host(`app.example.com`) && (PathPrefix(`/auth/`) || PathPrefix(`/api/auth/`) || Path(`/.well-known/change-password`))
      service: doorward
    # Java servers read /public/..;/staff/ as /staff/, and Traefik does not. Browsers never send such a path.
    dot-segment:
      rule: Host(`app.example.com`) && PathRegexp(`(?i)/\.\.(;|%3b)`)
      priority: 10000
      middlewares: [nobody]
      service: application
    # An upgrade to h2c would open a tunnel through which a visitor could send requests with any identity.
    tunnel:
      rule: Host(`app.example.com`) && HeaderRegexp(`Upgrade`, `(?i)h2c`)
      priority: 10000
      middlewares: [nobody]
      service: application
    public:
      rule: Host(`app.example.com`) && PathPrefix(`/public/`)
      middlewares: [unguarded]
      service: application
    staff:
      rule: Host(`app.example.com`) && PathPrefix(`/staff/`)
      middlewares: [staff]
      service: application
    contacts:
      rule: Host(`app.example.com`) && PathPrefix(`/api/contacts/`)
      middlewares: [contacts]
      service: application
    application:
      rule: Host(`app.example.com`)
      middlewares: [signed-in]
      service: application

  middlewares:
    signed-in:
      forwardAuth: &guard
        address: http://127.0.0.1:8000/forward
        trustForwardHeader: false
        maxResponseBodySize: 1048576
        # The identity headers replace the visitor's own, however spelled: many backends read X_User_Id as X-User-Id.
        authResponseHeadersRegex: (?i)^x.(user.(id|email|email.verified|role)|organization.id|api.key.(id|scopes))$
        # This comes back without the browser cookie, with which a backend could act as the visitor everywhere.
        authResponseHeaders: [Cookie]
    staff:
      forwardAuth:
        <<: *guard
        address: http://127.0.0.1:8000/forward/organization/1/role/admin
    # For an API, whose clients send a token or an API key. The backend gets no cookies.
    contacts:
      forwardAuth:
        <<: *guard
        address: http://127.0.0.1:8000/auth/verify?scope=contacts:read
    # Traefik cannot take out one cookie by itself, so a route with no guard gets none.
    unguarded:
      headers:
        customRequestHeaders:
          Cookie: ""
          # Traefik expands this template to each spelling of the identity headers.
          {{- $separators := list "-" "_" "." }}
          {{- range $a := $separators }}{{ range $b := $separators }}
          X{{$a}}User{{$b}}Id: ""
          X{{$a}}User{{$b}}Email: ""
          X{{$a}}User{{$b}}Role: ""
          X{{$a}}Organization{{$b}}Id: ""
          {{- range $c := $separators }}
          X{{$a}}User{{$b}}Email{{$c}}Verified: ""
          X{{$a}}Api{{$b}}Key{{$c}}Id: ""
          X{{$a}}Api{{$b}}Key{{$c}}Scopes: ""
          {{- end }}{{ end }}{{ end }}
    nobody:
      ipAllowList:
        sourceRange: [255.255.255.255/32]

  services:
    doorward:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8000
    application:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:5000
