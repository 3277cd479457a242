import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { parseEnv, readEnvFile } from "./env-file.js";

test("comments, quotes, export and spaces are understood", () => {
  const text = `# note\nA=1 # one\n export B = "two # \\"2\\"\\n" # note\n\nC='x\ny\\n'\nD=\nE=a#b=c\nF=C:\\new \n`;
  assert.deepEqual(parseEnv(text), { A: "1", B: 'two # "2"\n', C: "x\ny\\n", D: "", E: "a#b=c", F: "C:\\new" });
});

test("a broken line is named, and its text, which may be a secret, is not shown", () => {
  assert.throws(() => parseEnv("A=1\nhunter2\nB=2"), { message: "line 2 is not NAME=value" });
  assert.throws(() => parseEnv('A="1\nB="2"'), { message: "the quotes on line 1 do not match" });
});

test("a file reads the same however it was saved", (t) => {
  const folder = mkdtempSync(join(tmpdir(), "env-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const read = (bytes) => {
    writeFileSync(join(folder, ".env"), bytes);
    return readEnvFile(join(folder, ".env"));
  };
  const text = "\ufeffA=café\r\nB=2\r\n";
  for (const bytes of [Buffer.from(text), Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()]) {
    assert.deepEqual(read(bytes), { A: "café", B: "2" });
  }
  assert.throws(() => read(Buffer.from("A=café", "latin1")), /\.env: its bytes are not UTF-8/);
});

test("any value survives double quotes, and any text is read or refused by line", () => {
  const text = fc.string({ unit: fc.constantFrom(..."aA=#'\"`\\n \n\t") });
  const check = (value) => {
    assert.deepEqual(parseEnv(`A="${value.replace(/["\\]/g, "\\$&")}"\nB=1`), { A: value, B: "1" });
    try {
      parseEnv(`A=${value}`);
    } catch (error) {
      assert.match(error.message, /line \d+/);
    }
  };
  fc.assert(fc.property(text, check), { seed: 1, numRuns: 2000 });
});
