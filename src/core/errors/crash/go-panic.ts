import type { Frame } from "../stack/frame.js";

/** What a crash's text says of one error. */
export interface Crash {
  readonly message: string;
  readonly frames: readonly Frame[];
  readonly fields: Record<string, string | number>;
  /** The type that the runtime gave, where it is a cause. */
  readonly type?: string;
  readonly cause?: Crash | undefined;
}

const goroutine = /^goroutine (\d+) [^[]*\[(.*)\]:$/;
const heading = /^(?:panic|fatal error): /;

/** Reads the panicking goroutine, which Go prints first. */
export function parseGoPanic(lines: readonly string[]): Crash | undefined {
  const start = lines.findIndex((line) => heading.test(line));
  const head = start < 0 ? -1 : lines.findIndex((line, index) => index > start && goroutine.test(line));
  if (head < 0) return undefined;
  const [, id, state = ""] = goroutine.exec(lines[head] as string) ?? [];
  const fields: Crash["fields"] = { runtime: "go", goroutine: Number(id), state };

  // A panic in a deferred function is printed under the one that it interrupted, and further lines are indented.
  const messages: string[][] = [];
  for (const line of lines.slice(start, head)) {
    if (line === "runtime stack:") break;
    if (line.startsWith("[signal ")) fields.signal = line.slice("[signal ".length, -1);
    else if (heading.test(line.trimStart())) messages.push([line.trimStart().replace(heading, "")]);
    else messages.at(-1)?.push(line.replace(/^\t/, ""));
  }
  const texts = messages.slice(-8).map((parts) => parts.join("\n").trimEnd());
  let crash: Crash | undefined;
  for (const text of texts) {
    crash = { message: text.replace(/ \[recovered(, repanicked)?\]$/, ""), frames: [], fields: {}, cause: crash };
  }
  return crash && { ...crash, fields, frames: readFrames(lines, head + 1) };
}

/** Each frame is a function's line and then its location, indented. */
function readFrames(lines: readonly string[], from: number): Frame[] {
  const frames: Frame[] = [];
  for (let index = from; lines[index] && !goroutine.test(lines[index] as string); index++) {
    const location = /^\s+(\S.*?):(\d+)(?: \+0x.*| fp=.*)?$/.exec((lines[index + 1] ?? "").slice(0, 2048));
    if (!location) continue;
    const call = (lines[index++] as string).slice(0, 2048);
    const name = call.replace(/^created by | in goroutine \d+$|\([^()]*\)$/g, "");
    // A package's path may hold dots, but not after its last slash.
    const dot = name.indexOf(".", name.lastIndexOf("/") + 1);
    const owner = name.slice(0, Math.max(dot, 0)).replaceAll("%2e", ".");
    if (owner === "" || /^runtime($|\/)/.test(owner)) continue;
    const file = location[1] as string;
    const standard = !/^[^/]*\./.test(owner) && owner !== "main" && inGoRoot(file, owner);
    const inApp = !standard && !/\/pkg\/mod\/|\/vendor\/|@v\d/.test(file);
    frames.push({ file, line: Number(location[2]), function: name.slice(dot + 1), package: owner, inApp });
  }
  return frames;
}

/** A build with `-trimpath` leaves the standard library's files with no root. */
function inGoRoot(file: string, owner: string): boolean {
  return file.includes(`/src/${owner}/`) || file.startsWith(`${owner}/`);
}
