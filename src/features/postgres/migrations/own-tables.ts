/**
 * Cortado's own tables, one entry per version. A released entry never changes, and a later one only adds, since
 * older replicas keep running during a rollout. Each can run twice.
 */
const versions: readonly ((schema: string) => string)[] = [
  (schema) => `create table if not exists ${schema}.versions (
  version integer primary key,
  applied_at timestamptz not null default now()
);

create table if not exists ${schema}.migrations (
  name text primary key,
  checksum text not null,
  applied_at timestamptz not null default now()
);

create table if not exists ${schema}.outbox (
  id bigint generated always as identity,
  created_at timestamptz not null default now(),
  held_until timestamptz,
  attempts integer not null default 0,
  destination text not null,
  key bytea,
  payload bytea not null,
  last_error text,
  primary key (destination, id)
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000);
create index if not exists outbox_held on ${schema}.outbox (held_until) where held_until is not null;

create table if not exists ${schema}.handled_events (
  consumer text not null,
  id_sha256 bytea not null,
  expires_at timestamptz not null,
  primary key (consumer, id_sha256)
);
create index if not exists handled_events_expiry on ${schema}.handled_events (expires_at);

create table if not exists ${schema}.idempotency (
  key text collate "C" primary key,
  record bytea not null,
  expires_at timestamptz not null
);
create index if not exists idempotency_expiry on ${schema}.idempotency (expires_at);`,
];

export const ownTablesVersion = versions.length;

export const createSchemaSql = (schema: string): string => `create schema if not exists ${schema};`;

/** The SQL of the versions after `from`. `schema` is quoted. */
export function ownTablesSql(schema: string, from = 0): string {
  const record = (version: number): string =>
    `insert into ${schema}.versions (version) values (${version}) on conflict do nothing;`;
  return versions
    .map((sql, i) => `-- Cortado's tables, version ${i + 1}\n${sql(schema)}\n\n${record(i + 1)}`)
    .slice(from)
    .join("\n\n");
}
