-- Each file is applied once, in the order of the names. To change the schema, add another.
create table notes (
  id text primary key default gen_random_uuid(),
  title text not null,
  text text not null,
  word_count integer not null default 0,
  version integer not null default 1,
  created_at timestamptz not null default now()
);

create index on notes (created_at, id);
