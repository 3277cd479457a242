create table entries (number serial primary key, id text not null);
create table effects (id text not null);
