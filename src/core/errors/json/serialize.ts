import { Code } from "../code.js";
import { headlineOf, messageOf, typeNameOf } from "../inspect.js";
import { formatFrame } from "../stack/frame.js";
import { framesOf } from "../stack/frames.js";
import { failureCode, hasTraits } from "../traits.js";
import { treeOf } from "../tree.js";
import { clip, fieldsOf } from "./plain.js";

/** Any thrown value as a field of a log line, in the shape that pino's users know. It never throws. */
export function serializeError(thrown: unknown, { stack = true }: { stack?: boolean } = {}): Record<string, unknown> {
  const shown = new Set<string>();
  return treeOf(thrown, (link) => {
    const fields = fieldsOf(link);
    const line: Record<string, unknown> = hasTraits(link) ? { code: Code[failureCode(link.code)] } : fields;
    if (line !== fields && Object.keys(fields).length > 0) line.fields = fields;
    line.type = typeNameOf(link);
    line.message = clip(messageOf(link));
    // A wrapper and its origin have the same frames, and once is enough.
    const frames = stack ? framesOf(link).map(formatFrame).join("\n") : "";
    if (frames !== "" && !shown.has(frames)) line.stack = `${clip(headlineOf(link))}\n${frames}`;
    shown.add(frames);
    return line;
  });
}
