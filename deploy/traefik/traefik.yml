# /etc/traefik/traefik.yml: what Traefik reads as it starts. The routes are in doorward.yml. See docs/guarding.md.

global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  web:
    address: ":80"
    http:
      redirections:
        entryPoint:
          to: websecure
  # With no forwardedHeaders here, Traefik replaces whatever X-Forwarded-* headers a visitor sends.
  websecure:
    address: ":443"
    http:
      tls: {}
      # From Traefik 3.7.12, add this to drop every header whose name can pass for another's.
      # aliasHeadersStrategy: delete
      # Traefik would guard /staff%2Freport by the rule for /, and many backends read it as /staff/report.
      encodedCharacters:
        allowEncodedSlash: false
        allowEncodedBackSlash: false

providers:
  file:
    filename: /etc/traefik/doorward.yml
