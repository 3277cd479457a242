import { brief } from "./brief.js";

const colors: Readonly<Record<string, number>> = { trace: 90, debug: 36, info: 32, warn: 33, error: 31, fatal: 35 };
const bare = /^[\w./:@+-]+$/;
/** Characters that could forge a line, or control a terminal. */
const control = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

interface SerializedError {
  stack?: unknown;
  cause?: unknown;
}

/** Turns a JSON line into one for people: `12:00:01.250 INFO  ready port=9090`, with any stacks indented below it. */
export function readableLine(json: string, colored: boolean): string {
  const { level, time, msg, ...fields } = brief(JSON.parse(json));
  const paint = (color: number | undefined, text: string): string => (colored ? `\x1b[${color}m${text}\x1b[0m` : text);
  const words = [
    paint(90, String(time).slice(11, 23)),
    paint(colors[String(level)], `${level}`.toUpperCase().padEnd(5)),
  ];
  if (msg !== undefined) words.push(escaped(String(msg)));
  const stacks: string[] = [];
  for (const [key, value] of Object.entries(fields)) {
    stacks.push(...takeStacks(value));
    words.push(`${paint(90, `${shown(key)}=`)}${shown(value)}`);
  }
  const below = stacks.flatMap((stack) => stack.split("\n")).map((line) => `    ${escaped(line)}\n`);
  return `${words.join(" ")}\n${below.join("")}`;
}

/** Takes the stacks out of an error and its causes. */
function takeStacks(value: unknown): string[] {
  const stacks: string[] = [];
  for (let error = value as SerializedError | null | undefined; error; error = error.cause as SerializedError) {
    if (typeof error.stack !== "string") continue;
    stacks.push(stacks.length === 0 ? error.stack : `caused by ${error.stack}`);
    error.stack = undefined;
  }
  return stacks;
}

function shown(value: unknown): string {
  return typeof value === "string" && bare.test(value) ? value : escaped(JSON.stringify(value));
}

function escaped(text: string): string {
  return text.replace(control, (char) =>
    char === "\n" ? "\\n" : `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
