create table menu (sku text primary key, price_cents int);
insert into menu values ('cortado', 380), ('espresso', 260), ('croissant', 320);
create table orders (id serial, customer text);
