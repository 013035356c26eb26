# Both stages are Debian 12, so the binary runs on the C library that it was linked against.
FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target,sharing=locked \
    cargo build --locked --profile dist && cp target/dist/toolplane /toolplane

# The C library and CA certificates, with no shell or package manager.
FROM gcr.io/distroless/cc-debian12:nonroot
LABEL org.opencontainers.image.title="Toolplane" \
      org.opencontainers.image.description="Turns the HTTP APIs that you already have into MCP tools" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /toolplane /usr/local/bin/toolplane
# A number, so that the kubelet can verify runAsNonRoot.
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["/usr/local/bin/toolplane"]
