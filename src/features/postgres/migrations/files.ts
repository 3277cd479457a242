import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { SettingsError } from "cortado/plugin";
import { splitStatements } from "./statements.js";

export interface Migration {
  /** The file's name. */
  readonly name: string;
  readonly sql: string;
  readonly checksum: string;
  readonly inTransaction: boolean;
}

export const noTransactionMark = "-- cortado:no-transaction";

const otherToolsDown = /^--\s*(migrate:down|\+goose down|\+migrate down|down migration)\b/im;
const transactionControl = /^(begin|start\s+transaction|commit|end|abort|rollback(?!\s+(\w+\s+)?to\b))\b/i;

/** The `.sql` files of a folder, in order of their names, with 2 before 10. */
export function readMigrations(folder: string | URL): Migration[] {
  const path = typeof folder === "string" ? resolve(folder) : fileURLToPath(folder);
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    throw new SettingsError(`the folder of migrations, ${path}, does not exist`);
  }
  const entries = readdirSync(path, { withFileTypes: true }).filter(({ name }) => !name.startsWith("."));
  const isSql = (name: string): boolean => /\.sql$/i.test(name);
  const nested = entries.find((entry) => entry.isDirectory() && readdirSync(join(path, entry.name)).some(isSql));
  if (nested)
    throw new SettingsError(`migrations are files directly in ${path}, and ${nested.name} is a folder of them`);
  return entries
    .map(({ name }) => name)
    .filter((name) => isSql(name) && !/\.down\.sql$/i.test(name))
    .sort(new Intl.Collator("en", { numeric: true }).compare)
    .map((name) => migrationOf(name, readFileSync(join(path, name))));
}

function migrationOf(name: string, content: Buffer): Migration {
  const refuse = (problem: string): never => {
    throw new SettingsError(`the migration ${name} ${problem}`);
  };
  // A checkout on Windows must have the same checksum.
  const sql = content
    .toString()
    .replace(/^\uFEFF/, "")
    .replaceAll("\r\n", "\n");
  if (sql.includes("\0") || !Buffer.from(content.toString()).equals(content)) refuse("is not UTF-8");
  if (otherToolsDown.test(sql)) refuse('has a "down" part, which would run too. Remove it');
  const inTransaction = !sql.split("\n").some((line) => line.trim() === noTransactionMark);
  if (inTransaction && splitStatements(sql).some((statement) => transactionControl.test(statement))) {
    refuse(`runs in a transaction already. Remove its begin and commit, or add the line "${noTransactionMark}"`);
  }
  return { name, sql, checksum: createHash("sha256").update(sql).digest("hex"), inTransaction };
}

export function extensionsOf(migrations: readonly Migration[]): string[] {
  const pattern = /create\s+extension\s+(?:if\s+not\s+exists\s+)?"?([\w-]+)/gi;
  return migrations.flatMap(({ sql }) => [...sql.matchAll(pattern)].map((match) => (match[1] as string).toLowerCase()));
}
