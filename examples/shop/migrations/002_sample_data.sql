insert into stock (sku, remaining) values ('brownie', 20), ('cheesecake', 12) on conflict do nothing;

insert into orders (customer, items, total_cents)
select
  'Table 4',
  '[{"sku": "cortado", "quantity": 2, "priceCents": 380}, {"sku": "croissant", "quantity": 1, "priceCents": 290}]',
  1050
where not exists (select from orders);
