# This image has not been built. From the top of the repository:
#   docker build -f docker/Dockerfile -t femcell .
FROM --platform=linux/amd64 python:3.12-slim-bookworm
COPY . /opt/femcell
RUN bash /opt/femcell/docker/install.sh
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MPLCONFIGDIR=/tmp/matplotlib
WORKDIR /data
ENTRYPOINT ["femcell"]
CMD ["--help"]
