# islecharge beside Mosquitto. The passwords come from a file named .env; see docs/deployment.md.
services:
  islecharge:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on: [mosquitto]
    env_file: .env
    ports: ["9000:9000", "8080:8080"]
    ulimits:
      nofile: 65536
    tmpfs: [/tmp]
    volumes:
      - ./site.toml:/etc/islecharge/site.toml:ro
      - state:/var/lib/islecharge
      - kernels:/var/cache/islecharge

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config
      - retained:/mosquitto/data

volumes:
  state:
  kernels:
  retained:
