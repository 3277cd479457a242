import type { Call } from "cortado/plugin";
import type { Translate } from "./pages/languages.js";
import type { Session } from "./sessions/session.js";
import type { UploadedFile } from "./uploads/receive.js";

declare module "hono" {
  /** What a route finds on `c.var`. The first two are always there, and the others need their middleware. */
  interface ContextVariableMap {
    /** The call that this request is, with its principal, log and signal. */
    call: Call;
    /** The ID that is sent back as `x-request-id`, and logged as `request_id`. */
    requestId: string;
    /** From `sessions`. */
    session: Session;
    /** From `csrf`. */
    csrfToken: string;
    /** From `csrf`: the form field that takes the token. */
    csrfFieldName: string;
    /** From `securityHeaders`. */
    nonce: string;
    /** From `languages`. */
    locale: string;
    /** From `languages`. */
    t: Translate;
    /** From `upload`. */
    files: UploadedFile[];
  }
}
