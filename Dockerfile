FROM python:3.12-slim

COPY pyproject.toml README.md LICENSE /source/
COPY protocol /source/protocol
COPY inference /source/inference
COPY client /source/client
COPY server /source/server
COPY ldptest /source/ldptest
RUN pip install --no-cache-dir '/source[postgresql]' && rm -r /source

# A new named volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --create-home ldptest \
    && install -d -o ldptest -m 700 /data /operator /invitation /ledger /password
USER 10001
WORKDIR /data

EXPOSE 8000
CMD ["ldptest", "serve", "--host", "0.0.0.0", "--database", "sqlite:////data/ldptest.db"]
