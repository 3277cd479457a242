import { type DescMessage, ScalarType } from "@bufbuild/protobuf";
import type { Call } from "../call/call.js";
import type { Interceptor } from "../call/interceptor.js";
import type { Operation } from "../call/operation.js";
import { isTraceId } from "./trace-id.js";

type Choose = (operation: Operation) => Interceptor | undefined;

/** Takes a call's trace ID from the `trace_id` field of its first request message that has one. */
export function traceIdFromRequest(headerName: string): Choose {
  return watching(["trace_id"], ScalarType.STRING, (call, id) => {
    if (!isTraceId(id as string)) return false;
    if (call.spanId !== undefined && call.traceId !== id && !call.logFields?.otel_trace_id) {
      call.addLogFields({ otel_trace_id: call.traceId });
    }
    call.traceId = id as string;
    call.http?.responseHeaders.set(headerName, call.traceId);
    return true;
  });
}

/** Raises a call to `debug` if its request's `debug` or `enable_debug` field is true. */
export const debugFromRequest: Choose = watching(["debug", "enable_debug"], ScalarType.BOOL, (call) => {
  call.logLevel = "debug";
  return true;
});

/** Calls `use` with each set value of these fields, until it returns true. A method without them gets no interceptor. */
function watching(names: string[], type: ScalarType, use: (call: Call, value: unknown) => boolean): Choose {
  const fieldsOf = ({ fields }: DescMessage) =>
    fields.filter((f) => names.includes(f.name) && f.fieldKind === "scalar");
  return ({ method }) => {
    const keys = (method ? fieldsOf(method.input) : []).filter((f) => f.scalar === type).map((f) => f.localName);
    if (keys.length === 0) return undefined;
    return (call, next) => {
      let used = false;
      call.onRequest((request) => {
        for (const key of keys) {
          const value: unknown = Reflect.get(request, key);
          if (value && !used) used = use(call, value);
        }
      });
      return next();
    };
  };
}
