CREATE TABLE users (
  id bigint PRIMARY KEY,
  name text,
  email text,
  email_verified boolean,
  birthdate date,
  postal_code integer,
  updated_at timestamptz NOT NULL DEFAULT now(),
  disabled boolean NOT NULL DEFAULT false
);

CREATE TABLE clients (
  id text PRIMARY KEY,
  active boolean NOT NULL DEFAULT true
);

-- By jti, because one token has several valid spellings. A row may be deleted once the token has expired.
CREATE TABLE revoked_tokens (
  jti text PRIMARY KEY,
  expires_at timestamptz NOT NULL
);
