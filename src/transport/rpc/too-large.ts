import { Code } from "../../core/errors/code.js";
import { StatusError } from "../../core/errors/status-error.js";

/** Refuses a request that would be too large at any time, unlike one that meets a busy server. */
export class RequestTooLarge extends StatusError {
  constructor(message: string) {
    super(Code.ResourceExhausted, message, { severity: "info", stack: "none" });
    this.name = "StatusError";
  }
}
