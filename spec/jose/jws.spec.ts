import { expect, it } from 'vitest';
import { hasHeaderParameter, parseJws } from '../../lib/jose/jws';
import { encode } from '../helpers/tokens';

const tokenWith = (header) => `${encode({ alg: 'RS256', ...header })}.${encode({ sub: 'u1' })}.c2ln`;
const TOKENS = [
  [tokenWith({ mark: true }), true],
  [tokenWith({ kid: 'k1' }), false],
  [tokenWith({ kid: 'mark' }), false],
];

it("reads each token's own header, whichever token was parsed last", () => {
  for (const [earlier] of TOKENS) {
    for (const [token, isMarked] of TOKENS) {
      parseJws(earlier);
      expect(hasHeaderParameter(token, 'mark')).toBe(isMarked);
      expect(hasHeaderParameter('opaque-mark', 'mark')).toBe(false);
      expect('mark' in parseJws(token).header).toBe(isMarked);
    }
  }
});
