import { Call } from "../../src/core/call/call.js";
import { HttpCall } from "../../src/core/call/http-call.js";
import { chain } from "../../src/core/call/interceptor.js";
import { Metadata } from "../../src/core/call/metadata.js";
import { Code } from "../../src/core/errors/code.js";
import { codeOf } from "../../src/core/errors/status-error.js";
import { createLogger } from "../../src/core/log/index.js";

const log = createLogger({ level: "silent" });

/** A call that no socket carries, for the tests of one guard. */
export function callWith(
  headers = {},
  { ip = "192.0.2.1", principal = undefined, url = "/", method = "POST", ...operation } = {},
) {
  const call = new Call({
    operation: { kind: "rpc", name: "/echo.v1.Echo/Say", streaming: false, ...operation },
    log,
    protocol: "grpc",
    metadata: Metadata.received(Object.entries(headers).flat()),
    peer: { ip, port: 4001, address: `${ip}:4001`, secure: false },
    http: new HttpCall(method, url, headers),
  });
  call.principal = principal && { subject: "ada", roles: [], permissions: [], scopes: [], claims: {}, ...principal };
  return call;
}

/** Takes a call through an interceptor, and gives "OK" or the refusal as "Code: message". */
export function outcome(interceptor, call, work = async () => ({})) {
  return chain(interceptor)(call, work).then(
    () => "OK",
    (error) => `${Code[codeOf(error)]}: ${error.message}`,
  );
}

/** The same, with the code alone. */
export async function codeFrom(interceptor, call, work = undefined) {
  return (await outcome(interceptor, call, work)).split(":")[0];
}
