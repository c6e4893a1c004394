ALTER TABLE issued_report ADD approved_by text;
