# There are no default secrets: set ISPOT_API_KEYS and POSTGRES_PASSWORD, in the environment or in .env.
services:
  server:
    build: .
    environment:
      ISPOT_API_KEYS: ${ISPOT_API_KEYS:?set it to one or more long random keys}
      ISPOT_STORE: postgresql://ispot@database:5432/ispot
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a long random password}
    ports:
      - 127.0.0.1:8765:8765
    depends_on:
      database:
        condition: service_healthy
    healthcheck:
      test: ["CMD", "python", "-m", "ispot_service.server.probe"]
      interval: 10s
      timeout: 5s
      start_period: 20s
    init: true
    restart: unless-stopped
    stop_grace_period: 20s
    cap_drop: [ALL]

  database:
    image: postgres:16
    environment:
      POSTGRES_USER: ispot
      POSTGRES_DB: ispot
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a long random password}
    volumes:
      - sessions:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "ispot"]
      interval: 5s
      timeout: 5s
      retries: 10
    restart: unless-stopped

volumes:
  sessions:
