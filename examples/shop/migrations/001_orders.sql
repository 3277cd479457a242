create table if not exists orders (
  id bigint generated always as identity primary key,
  customer text not null,
  items jsonb not null,
  state integer not null default 1, -- Order.State, where 1 is PLACED
  total_cents bigint not null,
  create_time timestamptz not null default now()
);

create index on orders (create_time, id);

-- What can sell out. Anything else is made to order.
create table if not exists stock (
  sku text primary key,
  remaining integer not null check (remaining >= 0)
);

create table order_history (
  order_id bigint not null,
  state integer not null,
  time timestamptz not null
);
