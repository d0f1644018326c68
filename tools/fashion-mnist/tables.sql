CREATE EXTENSION rpforest;
CREATE TABLE images (id integer PRIMARY KEY, label text, pixels real[]);
CREATE TABLE queries (id integer PRIMARY KEY, label text, pixels real[]);
