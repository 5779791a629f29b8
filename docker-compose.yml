# A whole study: `docker compose up` ends by printing its result. The aggregator stays up
# until `docker compose down`. Only the two holders mount the raw data.
#
# `docker compose --profile replicas up balancer` runs two aggregators on PostgreSQL instead,
# behind nginx on port 8080. docs/operations.md says more.
#
# `docker compose --profile web up web-result` runs the app of examples/web on port 3000, with
# simulated visitors.

x-ldptest: &ldptest
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

x-operator: &operator
  LDPTEST_SERVER: http://aggregator:8000
  LDPTEST_TOKEN_FILE: /operator/token

x-holder: &holder
  <<: *ldptest
  # Each holder keeps only its own group's rows, as if it had never seen the rest.
  command:
    - sh
    - -ec
    - |
      grep -e '^person,' -e ",$$GROUP," /people/randhie.csv > "/ledger/$$GROUP.csv"
      exec ldptest submit "/ledger/$$GROUP.csv" --study "$$(cat /invitation/id)" \
        --column health --group "$$GROUP" --id-column person --ledger /ledger/ledger.db
  depends_on:
    create: { condition: service_completed_successfully }

x-holder-environment: &holder-environment
  LDPTEST_SERVER: http://aggregator:8000
  LDPTEST_TOKEN_FILE: /invitation/token

services:
  aggregator:
    <<: *ldptest
    command: [ldptest, serve, --host, 0.0.0.0, --port, "8000", --database, "sqlite:////data/ldptest.db"]
    environment: *operator
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data", "operator:/operator"]
    healthcheck: &healthcheck
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/healthz", timeout=3)
      interval: 2s
      timeout: 5s
      retries: 30

  create:
    <<: *ldptest
    command:
      - sh
      - -ec
      - |
        created=$$(ldptest study create /examples/health.toml)
        echo "$$created" | sed -n 's/^id: //p' > /invitation/id
        echo "$$created" | sed -n 's/^submit_token: //p' > /invitation/token
    environment: *operator
    volumes: ["./examples:/examples:ro", "operator:/operator:ro", "invitation:/invitation"]
    depends_on:
      aggregator: { condition: service_healthy }

  children:
    <<: *holder
    environment: { <<: *holder-environment, GROUP: child }
    volumes: ["./ldptest/data:/people:ro", "invitation:/invitation:ro", "children:/ledger"]

  adults:
    <<: *holder
    environment: { <<: *holder-environment, GROUP: adult }
    volumes: ["./ldptest/data:/people:ro", "invitation:/invitation:ro", "adults:/ledger"]

  result:
    <<: *ldptest
    command: [sh, -ec, 'exec ldptest study result "$$(cat /invitation/id)" --wait']
    environment: *operator
    volumes: ["operator:/operator:ro", "invitation:/invitation:ro"]
    depends_on:
      children: { condition: service_completed_successfully }
      adults: { condition: service_completed_successfully }

  keys:
    <<: *ldptest
    profiles: [replicas]
    command:
      - sh
      - -ec
      - |
        umask 077
        for file in /operator/token /password/plain; do
          test -s "$$file" || python -c 'import secrets; print(secrets.token_hex(24))' > "$$file"
        done
        echo "*:*:*:ldptest:$$(cat /password/plain)" > /password/pgpass
    volumes: ["operator:/operator", "password:/password"]

  postgres:
    image: postgres:15
    profiles: [replicas]
    environment: { POSTGRES_USER: ldptest, POSTGRES_PASSWORD_FILE: /password/plain }
    volumes: ["postgres:/var/lib/postgresql/data", "password:/password:ro"]
    healthcheck:
      <<: *healthcheck
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ldptest]
    depends_on:
      keys: { condition: service_completed_successfully }

  replica-1: &replica
    <<: *ldptest
    profiles: [replicas]
    restart: unless-stopped
    stop_grace_period: 20s
    command: [ldptest, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      LDPTEST_DATABASE: postgresql://ldptest@postgres:5432/ldptest
      LDPTEST_TOKEN_FILE: /operator/token
      PGPASSFILE: /password/pgpass
    volumes: ["operator:/operator:ro", "password:/password:ro"]
    healthcheck: *healthcheck
    depends_on:
      postgres: { condition: service_healthy }

  replica-2: *replica

  balancer:
    image: nginx:1.28
    profiles: [replicas]
    user: nginx
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    command: [nginx, -e, stderr, -c, /examples/nginx.conf]
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./examples:/examples:ro"]
    depends_on:
      replica-1: { condition: service_healthy }
      replica-2: { condition: service_healthy }

  web-create:
    <<: *ldptest
    profiles: [web]
    command: [python, /examples/web/create.py, /examples/web/study.toml, /invitation/]
    environment: *operator
    volumes: ["./examples:/examples:ro", "operator:/operator:ro", "web:/invitation"]
    depends_on:
      aggregator: { condition: service_healthy }

  web-app:
    <<: *ldptest
    profiles: [web]
    command:
      - python
      - /examples/web/app.py
      - /invitation/
      - --host=0.0.0.0
      - --port=3000
      - --aggregator=http://127.0.0.1:8000
    ports: ["127.0.0.1:3000:3000"]
    volumes: ["./examples:/examples:ro", "./client/js/src:/client/js/src:ro", "web:/invitation:ro"]
    healthcheck:
      <<: *healthcheck
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:3000/", timeout=3)
    depends_on:
      web-create: { condition: service_completed_successfully }

  web-visitors:
    <<: *ldptest
    profiles: [web]
    command: [python, /examples/web/visitors.py, "--app=http://web-app:3000"]
    environment: { LDPTEST_SERVER: "http://aggregator:8000" }
    volumes: ["./examples:/examples:ro"]
    depends_on:
      web-app: { condition: service_healthy }

  web-result:
    <<: *ldptest
    profiles: [web]
    command: [sh, -ec, 'exec ldptest study result "$$(cat /invitation/id)" --wait']
    environment: *operator
    volumes: ["operator:/operator:ro", "web:/invitation:ro"]
    depends_on:
      web-visitors: { condition: service_completed_successfully }

volumes:
  data:
  operator:
  invitation:
  password:
  postgres:
  children:
  adults:
  web:
