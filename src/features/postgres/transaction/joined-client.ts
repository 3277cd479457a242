import type { QueryResult } from "pg";
import type { Statement } from "../connection/connection.js";
import type { Scope } from "./scope.js";
import { isolationLevels } from "./transaction.js";

const opens = /^\s*(begin|start\s+transaction)\b[a-z\s,]*;?\s*$/i;
const closes = /^\s*(?:(commit|end)|rollback|abort)(\s+(work|transaction))?\s*;?\s*$/i;

export const isCommit = (text: string): boolean => closes.exec(text)?.[1] !== undefined;

/**
 * Runs the statements of a client that an ORM took from `db.pool` inside a transaction. The ORM's own transaction
 * becomes a savepoint. `scopeNow` gives the innermost scope, since the client may be used in a nested one.
 */
export function joinedQuery(scopeNow: () => Scope): (statement: Statement) => Promise<QueryResult> {
  let savepoint: string | undefined;
  return (statement) => {
    const scope = scopeNow();
    const { transaction } = scope;
    const open = transaction.ormSavepoints;
    return scope.step(async () => {
      const { text } = statement;
      if (savepoint && open.at(-1) !== savepoint) {
        const advice = "Await each in turn, or use db.transaction(), which takes turns";
        transaction.doomedBy ??= new Error(`an ORM's transactions overlap inside db.transaction(). ${advice}`);
        throw transaction.doomedBy;
      }
      if (!savepoint && opens.test(text)) {
        const name = transaction.newSavepoint(isolationLevels.find((level) => text.toLowerCase().includes(level)));
        const readOnly = /read\s+only/i.test(text) ? "; set transaction read only" : "";
        await transaction.query({ text: `savepoint ${name}${readOnly}` });
        savepoint = name;
        open.push(name);
        return resultOf("BEGIN");
      }
      if (!closes.test(text)) return transaction.query(statement);

      // An ORM rolls back after a begin or a commit that failed, which must leave the outer transaction alone.
      if (!savepoint) return resultOf("ROLLBACK");
      const commits = isCommit(text);
      const failure = commits && transaction.connection.failed ? transaction.connection.caughtFailure() : undefined;
      const undo = commits && !failure ? "" : `rollback to savepoint ${savepoint}; `;
      savepoint = undefined;
      await transaction.query({ text: `${undo}release savepoint ${open.pop()}` });
      if (failure) throw failure;
      return resultOf(commits ? "COMMIT" : "ROLLBACK");
    });
  };
}

function resultOf(command: string): QueryResult {
  return { command, rowCount: null, oid: 0, fields: [], rows: [] };
}
