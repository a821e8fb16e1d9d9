FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY healthindex /src/healthindex
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[dask,postgres]" \
    && rm -r /src

# A new volume takes its owner from this folder.
RUN useradd --create-home --uid 10001 healthindex \
    && install -d -o healthindex /warehouse

USER healthindex
WORKDIR /warehouse
CMD ["healthindex", "--help"]
