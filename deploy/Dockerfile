# From the repository's root: docker build -f deploy/Dockerfile -t stream-rhup .
FROM python:3.11-slim AS build
COPY . /src
RUN python -m venv /opt/stream-rhup
RUN /opt/stream-rhup/bin/pip install --no-cache-dir -c /src/constraints.txt '/src[apprise,avro,aws,sql]'
# Generic machine code, so that the kernels compiled here fit whatever CPU runs the image.
ENV NUMBA_CPU_NAME=generic STREAM_RHUP_CACHE=/opt/stream-rhup/kernels
RUN /opt/stream-rhup/bin/stream-rhup run - < /dev/null
RUN /opt/stream-rhup/bin/stream-rhup mine /src/examples/orders.csv --algorithm rup --output spmf
RUN /opt/stream-rhup/bin/stream-rhup mine /src/examples/orders.csv --min-utility 2% --contains pesto
RUN /opt/stream-rhup/bin/stream-rhup mine /src/examples/orders.csv --min-utility 2% --up-to-date
RUN yes '1 2:3:1 2' | head -n 3000 > /tmp/plain.spmf && /opt/stream-rhup/bin/stream-rhup mine /tmp/plain.spmf
RUN chmod -R a+rX /opt/stream-rhup

FROM python:3.11-slim
COPY --from=build /opt/stream-rhup /opt/stream-rhup
ENV NUMBA_CPU_NAME=generic STREAM_RHUP_CACHE=/opt/stream-rhup/kernels
ENV PATH=/opt/stream-rhup/bin:$PATH
RUN useradd --uid 10001 --no-create-home stream-rhup && install -d -o stream-rhup /data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["stream-rhup"]
CMD ["--help"]
