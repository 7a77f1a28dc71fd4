x-tailcast: &tailcast
  build: .
  init: true
  restart: unless-stopped
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

x-settings: &settings
  TAILCAST_DATABASE_URL: postgresql://tailcast@postgres:5432/tailcast
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
  TAILCAST_BROKER_URL: redis://redis:6379/0
  TAILCAST_GRACE_SECONDS: ${TAILCAST_GRACE_SECONDS:-}
  TAILCAST_JOB_SECONDS: ${TAILCAST_JOB_SECONDS:-}
  TAILCAST_LEASE_SECONDS: ${TAILCAST_LEASE_SECONDS:-}
  TAILCAST_QUEUE_LIMIT: ${TAILCAST_QUEUE_LIMIT:-}
  TAILCAST_SOURCES: ${TAILCAST_SOURCES:-}

services:
  api:
    <<: *tailcast
    command: ["tailcast", "serve", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *settings
      TAILCAST_API_KEYS: ${TAILCAST_API_KEYS:?choose at least one API key}
      TAILCAST_READ_KEYS: ${TAILCAST_READ_KEYS:-}
      TAILCAST_WORKSPACE_KEYS: ${TAILCAST_WORKSPACE_KEYS:-}
      TAILCAST_WORKSPACE_READ_KEYS: ${TAILCAST_WORKSPACE_READ_KEYS:-}
      TAILCAST_IDLE_SECONDS: ${TAILCAST_IDLE_SECONDS:-}
      TAILCAST_PATH_PREFIX: ${TAILCAST_PATH_PREFIX:-}
      TAILCAST_API_PROCESSES: ${TAILCAST_API_PROCESSES:-}
      TAILCAST_ANSWER_PROCESSES: ${TAILCAST_ANSWER_PROCESSES:-}
      TAILCAST_ANSWER_SECONDS: ${TAILCAST_ANSWER_SECONDS:-}
      TAILCAST_ANSWER_MEGABYTES: ${TAILCAST_ANSWER_MEGABYTES:-}
      TAILCAST_ANSWER_QUEUE_LIMIT: ${TAILCAST_ANSWER_QUEUE_LIMIT:-}
    ports:
      - ${TAILCAST_PORT:-8000}:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *tailcast
    command: ["tailcast", "worker"]
    environment:
      <<: *settings
      TAILCAST_CONCURRENCY: ${TAILCAST_CONCURRENCY:-2}
      # For imports from S3. A variable without a value is passed on only if it is set.
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
      AWS_SESSION_TOKEN:
      AWS_REGION:
      AWS_DEFAULT_REGION:
      AWS_ENDPOINT_URL:
      AWS_ENDPOINT_URL_S3:
      AWS_SKIP_SIGNATURE:
      AWS_EC2_METADATA_DISABLED:
    # It leaves by itself once TAILCAST_GRACE_SECONDS have passed.
    stop_grace_period: 1h
    healthcheck:
      test:
        - CMD-SHELL
        - celery -b "$$TAILCAST_BROKER_URL" inspect ping -d "tailcast@$$(hostname)" -t 5
      interval: 30s
      timeout: 15s
      start_period: 60s

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tailcast
      POSTGRES_DB: tailcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-p", "5432", "-U", "tailcast"]
      interval: 5s
      retries: 12

  redis:
    image: redis:7.2
    restart: unless-stopped
    command: ["redis-server", "--port", "6379", "--appendonly", "yes"]
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD", "redis-cli", "-p", "6379", "ping"]
      interval: 5s
      retries: 12

volumes:
  postgres:
  redis:
