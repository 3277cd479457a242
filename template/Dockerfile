FROM node:24-slim AS build
WORKDIR /app
# npm needs git for a dependency that comes from a git URL.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates git
COPY . .
RUN mkdir -p migrations && npm ci && npm run build && npm prune --omit=dev && find dist -name "*.test.*" -delete

FROM node:24-slim
WORKDIR /app
ENV NODE_ENV=production APP_NAME=my-service REDIS_KEY_PREFIX=my-service:
# What `docker stop` allows. Raise it where the platform allows more.
ENV SHUTDOWN_LIMIT_IN_SECONDS=10
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/migrations migrations
# For the source lines in error reports.
COPY --from=build /app/src src
# The image's user "node", by number so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 9090 9091
# Node itself, so that SIGTERM reaches it.
CMD ["node", "dist/main.js"]
