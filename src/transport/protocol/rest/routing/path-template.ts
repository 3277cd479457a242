/** `*` takes one segment of a path, and `**` any number. A literal's text is percent-decoded. */
export type Segment = "*" | "**" | { readonly literal: string };

export interface Variable {
  /** The field that it sets, as written: `item.name`. */
  readonly name: string;
  /** It covers the template's segments from `start` up to, but not including, `end`. */
  readonly start: number;
  readonly end: number;
}

/** A path of `google.api.http`, such as `/v1/{name=shelves/*}/books/{id}:move`. */
export interface PathTemplate {
  readonly text: string;
  readonly segments: readonly Segment[];
  readonly variables: readonly Variable[];
  readonly verb: string | undefined;
}

const literalText = /^(?:[\w.~!$&'()*+,;=:@-]|%[0-9a-f]{2})+$/i;
const variableText = /^\{([A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*)(?:=([^{}]*))?\}$/;

/** Throws a `SyntaxError` that says what is wrong. */
export function parsePathTemplate(text: string): PathTemplate {
  if (!text.startsWith("/")) throw new SyntaxError('it must start with "/"');
  const { path, verb } = splitVerb(text.slice(1));
  const segments: Segment[] = [];
  const variables: Variable[] = [];
  // A slash inside braces belongs to its variable.
  const parts = path.split(/\/(?![^{}]*\})/);
  for (const [index, part] of parts.entries()) {
    const [, name, pattern = "*"] = variableText.exec(part) ?? [];
    if (name === undefined) {
      segments.push(part === "" && index === parts.length - 1 ? { literal: "" } : parseSegment(part));
      continue;
    }
    if (variables.some((variable) => variable.name === name)) throw new SyntaxError(`it binds "${name}" twice`);
    const start = segments.length;
    segments.push(...pattern.split("/").map(parseSegment));
    variables.push({ name, start, end: segments.length });
  }
  if (segments.indexOf("**") !== segments.lastIndexOf("**")) throw new SyntaxError('it has more than one "**"');
  return { text, segments, variables, verb };
}

function splitVerb(text: string): { path: string; verb: string | undefined } {
  const afterVariable = text.lastIndexOf("}:") + 1;
  const colon = afterVariable > 0 && !text.includes("/", afterVariable) ? afterVariable : text.lastIndexOf(":");
  const verb = text.slice(colon + 1);
  if (colon === -1 || /[/}]/.test(verb)) return { path: text, verb: undefined };
  if (!literalText.test(verb)) throw new SyntaxError(`${JSON.stringify(verb)} is no verb`);
  return { path: text.slice(0, colon), verb };
}

function parseSegment(text: string): Segment {
  if (text === "*" || text === "**") return text;
  if (text === "") throw new SyntaxError("it has an empty segment");
  try {
    if (literalText.test(text)) return { literal: decodeURIComponent(text) };
  } catch {
    throw new SyntaxError(`${JSON.stringify(text)} is not UTF-8`);
  }
  throw new SyntaxError(`${JSON.stringify(text)} is not a literal, "*", "**" or a whole {variable}`);
}
