FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/var/cache/tailcast
RUN useradd --create-home --uid 10001 tailcast \
    && install -d -o tailcast /data /var/cache/tailcast

COPY pyproject.toml constraints.txt README.md /src/
COPY tailcast /src/tailcast
COPY service /src/service
COPY workers /src/workers
COPY models /src/models
COPY store /src/store
COPY migrations /src/migrations
RUN pip install --no-cache-dir -c /src/constraints.txt /src

USER 10001
WORKDIR /data
RUN tailcast compile

EXPOSE 8000
CMD ["tailcast", "serve", "--host", "0.0.0.0", "--port", "8000"]
