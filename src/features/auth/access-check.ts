import { currentCall } from "cortado/plugin";
import type { Policy } from "./policy.js";

/**
 * A web handler that tells callers whether they may do something, so that a front end can hide what would be refused.
 * It answers `?resource=orders&action=read` with `{"resource":"orders","action":"read","allowed":true}`.
 */
export function accessCheck(policy: Policy): (request: Request) => Response {
  return (request) => {
    const principal = currentCall()?.principal;
    if (!principal) return answer(401, { error: { code: "UNAUTHORIZED", message: "credentials are missing" } });
    const query = new URL(request.url).searchParams;
    const resource = query.get("resource");
    const action = query.get("action");
    if (!resource || !action) {
      return answer(400, { error: { code: "BAD_REQUEST", message: "the query needs a resource and an action" } });
    }
    return answer(200, { resource, action, allowed: policy.allows(principal, resource, action) });
  };
}

function answer(status: number, body: object): Response {
  return Response.json(body, { status, headers: { "cache-control": "no-store" } });
}
