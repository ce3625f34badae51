// The parser keeps the last header that it has read. No token may be judged by another's.
import { expect, it } from 'vitest';
import { hasHeaderParameter, parseJws } from '../../lib/jose/jws';
import { encode } from '../helpers/tokens';

const HEADERS = [
  { alg: 'RS256' },
  { alg: 'RS384' },
  { alg: 'RS256', mark: 1 },
  { alg: 'RS256', kid: 'mark' },
];
const tokenWith = (header) => `${encode(header)}.${encode({ sub: 'u1' })}.AAAA`;

it.each(HEADERS)('reads each header as its own after %j', (before) => {
  for (const header of HEADERS) {
    parseJws(tokenWith(before));
    expect(hasHeaderParameter(tokenWith(header), 'mark')).toBe('mark' in header);
    expect(parseJws(tokenWith(header)).header).toEqual(header);
  }
});

it.each([
  [{ alg: 'RS256', crit: ['exp'] }, /crit/],
  [['RS256'], /header is not a JSON object/],
])('refuses the header %j each time that it comes', (header, reason) => {
  parseJws(tokenWith(HEADERS[0]));
  for (let count = 0; count < 2; count++) expect(() => parseJws(tokenWith(header))).toThrow(reason);
});
