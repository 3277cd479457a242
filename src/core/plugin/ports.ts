/** What a port is for. One port may have several names, and without `ADMIN_PORT` the HTTP port is `admin` too. */
export type PortName = "grpc" | "http" | "admin";

/** The ports that an app listens on. `admin` is the HTTP port unless `ADMIN_PORT` is set. */
export type Ports = Readonly<Record<PortName, number>>;
