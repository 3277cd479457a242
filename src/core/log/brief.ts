type Line = Record<string, unknown>;

const accessMessage = /^finished (?:unary|streaming|web) call with /;
/** Fields that the short message repeats, or that are noise in a terminal. */
const leftOut =
  /^(?:system|span\.kind|peer\.address|grpc\.(?:service|method|code|time_ms|start_time|request\.deadline)|http\.(?:method|path|route|status|bytes|time_ms))$/;

/** Shortens an access line to `Shop/GetOrder OK 1.2ms` or `GET /orders/1 200 1.2ms`. Other lines stay as they are. */
export function brief(line: Line): Line {
  const { msg, system } = line;
  if (typeof msg !== "string" || !accessMessage.test(msg) || (system !== "grpc" && system !== "http")) return line;
  const service = String(line["grpc.service"]).split(".").at(-1);
  const words =
    system === "http"
      ? [line["http.method"], line["http.path"], line["http.status"]]
      : [`${service}/${line["grpc.method"]}`, line["grpc.code"]];
  const timeMs = line[`${system}.time_ms`];
  if (typeof timeMs === "number") words.push(`${timeMs.toFixed(1)}ms`);
  if (line["span.kind"] === "client") words.unshift("called");
  const kept = Object.entries(line).filter(([key]) => !leftOut.test(key));
  return { ...Object.fromEntries(kept), msg: words.join(" ") };
}
