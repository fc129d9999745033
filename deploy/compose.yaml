# Postern as a sidecar. The app publishes no port, so the gate is the only way to it.
services:
  postern:
    build: ..
    restart: unless-stopped
    ports: ["80:80", "443:443", "443:443/udp"]
    environment:
      DOMAIN: ${DOMAIN:?set DOMAIN to the app's host name}
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - data:/data

  # Replace this with your app. This one shows the headers that it receives.
  app:
    image: traefik/whoami
    restart: unless-stopped

volumes:
  data:
