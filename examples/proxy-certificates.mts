// A `getClientCertificate` for each proxy that passes the client's certificate on in a header. They follow the proxies' documentation.
// Trust such a header only if the proxy made the handshake, overwrites or removes it on every request, and is the only way to your app.
import { unescape } from 'node:querystring';
import type { Request } from 'express';

const der = (base64 = ''): Buffer => Buffer.from(base64, 'base64');

/** Needs `header_up X-Client-Cert {http.request.tls.client.certificate_der_base64}`. */
export const caddy = (req: Request): Buffer => der(req.get('x-client-cert'));

/** Needs `passTLSClientCert` with `pem: true`. The client's own certificate comes first. */
export const traefik = (req: Request): Buffer =>
  der(unescape(req.get('x-forwarded-tls-client-cert') ?? '').split(',')[0]);

/** Needs `forward_client_cert_details: SANITIZE_SET`, with `cert: true`. */
export const envoy = (req: Request): string =>
  unescape(
    /^(?:By=[^;,"]*;)*Hash=\w+;Cert="([^"]+)"/.exec(req.get('x-forwarded-client-cert') ?? '')?.[1] ?? '',
  );

/** Any proxy that follows RFC 9440. */
export const rfc9440 = (req: Request): Buffer => der(/^:([^:]+):$/.exec(req.get('client-cert') ?? '')?.[1]);
