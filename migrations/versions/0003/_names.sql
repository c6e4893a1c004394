ALTER TABLE nav_return RENAME COLUMN position TO ordinal;
