# A broker, a simulated PLC and the agent: docker compose -f deploy/compose.yaml up
# For a real machine, drop `plc` and put the PLC's address in compose.toml.
services:
  broker:
    image: eclipse-mosquitto:2
    command: mosquitto -c /mosquitto-no-auth.conf
    ports: ["127.0.0.1:1883:1883"] # It has no login, so only this host may reach it.
    restart: unless-stopped
  plc:
    build: &image { context: .., dockerfile: deploy/Dockerfile }
    command: simulate --host 0.0.0.0 --start-hours 20000
  agent:
    build: *image
    volumes:
      - ./compose.toml:/etc/wearline/wearline.toml:ro
      - state:/var/lib/wearline
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    restart: unless-stopped
volumes:
  state:
