import { randomUUID } from 'node:crypto';

export const PORT = Number(process.env.PORT || '3000');
/** The default is oauth2-proxy's. */
export const REDIRECT_URI = process.env.REDIRECT_URI || 'http://127.0.0.1:4180/oauth2/callback';
export const CLIENT_SECRET = process.env.CLIENT_SECRET || randomUUID();
export const PASSWORD = process.env.PASSWORD || randomUUID();
