# docs/how-to/install.md says how to run this image, and what its sandbox needs.
ARG BASE=debian:bookworm-slim

FROM $BASE AS build
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates default-jdk-headless maven
WORKDIR /src
COPY . .
RUN mvn -B -q -Dmaven.test.skip=true -Dwarm-up.skip=true package \
 && mkdir /opt/wpkg && tar -xzf target/wpkg-*.tar.gz -C /opt/wpkg --strip-components=1

FROM $BASE
RUN apt-get update \
 && apt-get install -y --no-install-recommends bubblewrap ca-certificates default-jre-headless openssh-client openssl rsync tini \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 1000 --home-dir /data --no-create-home wpkg && install -d -o wpkg -m 700 /data
COPY --from=build /opt/wpkg /opt/wpkg
RUN ln -s /opt/wpkg/bin/wpkg /usr/local/bin/wpkg && /opt/wpkg/lib/warm-up

ENV WPKG_HOME=/data WPKG_LISTEN=0.0.0.0 WPKG_FTP_PASSIVE_PORTS=50000-50019 WPKG_BLUETOOTH_BACKEND=off WPKG_USB_MOUNT=false
USER wpkg
VOLUME /data
EXPOSE 2121 2222 8421 50000-50019
HEALTHCHECK --interval=60s --timeout=20s --start-period=30s CMD ["wpkg", "status"]
ENTRYPOINT ["tini", "--", "wpkg"]
CMD ["serve"]
