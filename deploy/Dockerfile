# From the repository's root: docker build -f deploy/Dockerfile -t nats-command-gateway .
FROM node:22-slim AS build
WORKDIR /app
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:22-slim
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/starter starter
USER node
EXPOSE 9464
# With no shell between, SIGTERM reaches the gateway and it drains.
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["run", "/etc/command-gateway/gateway.yaml"]
