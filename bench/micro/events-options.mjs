/** The options of an app that publishes or consumes in a row of events. */
export const eventsAppOptions = (eventsUrl) => ({
  eventsUrl,
  listenHost: "127.0.0.1",
  grpcPort: 0,
  httpPort: 0,
  gracefulSeconds: 0,
  redisTimeoutMs: 5000,
});
