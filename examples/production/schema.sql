-- Run this as the role that the app connects with. The server then ends that role's slow queries, which would otherwise go on holding
-- a connection after the app has given up. Give your migrations another role, or start them with SET statement_timeout = 0.
ALTER ROLE CURRENT_USER SET statement_timeout = '2s';

CREATE TABLE projects (
  id text PRIMARY KEY,
  issuer text NOT NULL,
  audience text NOT NULL,
  -- Two projects with the same pair would accept each other's tokens.
  UNIQUE (issuer, audience)
);

CREATE TABLE domains (
  hostname text PRIMARY KEY CHECK (hostname = lower(hostname)),
  project_id text NOT NULL REFERENCES projects ON DELETE CASCADE
);

CREATE TABLE users (
  project_id text REFERENCES projects ON DELETE CASCADE,
  id bigint,
  name text,
  email text,
  email_verified boolean,
  birthdate date,
  postal_code integer,
  updated_at timestamptz NOT NULL DEFAULT now(),
  disabled boolean NOT NULL DEFAULT false,
  PRIMARY KEY (project_id, id)
);

CREATE TABLE clients (
  project_id text REFERENCES projects ON DELETE CASCADE,
  id text,
  active boolean NOT NULL DEFAULT true,
  PRIMARY KEY (project_id, id)
);

-- By jti, because one token has several valid spellings. A row may be deleted once the token has expired.
CREATE TABLE revoked_tokens (
  project_id text REFERENCES projects ON DELETE CASCADE,
  jti text,
  expires_at timestamptz NOT NULL,
  PRIMARY KEY (project_id, jti)
);
