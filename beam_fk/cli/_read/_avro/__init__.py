"""Avro container files, decoded straight into Arrow and only where a field is needed."""
