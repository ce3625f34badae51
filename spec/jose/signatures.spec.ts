// node:crypto checks RSA signatures in jsonwebtoken's place, and must give the same verdicts.
import fc from 'fast-check';
import jwt from 'jsonwebtoken';
import { describe, expect, it } from 'vitest';
import { hasValidSignature } from '../../lib/jose/jws';
import { makeKey } from '../helpers/tokens';

const ALGORITHMS = ['RS256', 'RS384', 'RS512'];
const [key, otherKey] = [makeKey('RS256'), makeKey('RS256')];

function jsonwebtokenAccepts(token, algorithm) {
  try {
    return Boolean(jwt.verify(token, key.publicKey, { algorithms: [algorithm] }));
  } catch {
    return false;
  }
}

describe.each(ALGORITHMS)('with %s', (algorithm) => {
  const sign = ({ privateKey }, as = algorithm) => jwt.sign({ sub: 'u1' }, privateKey, { algorithm: as });

  it('accepts only a signature by that key, with that digest and that padding', () => {
    const isValid = (token) => hasValidSignature(token, algorithm, key.publicKey);
    const others = [...ALGORITHMS, 'PS256', 'PS384', 'PS512'];
    expect(others.filter((as) => isValid(sign(key, as)))).toEqual([algorithm]);
    expect(isValid(sign(otherKey))).toBe(false);
  });

  it('agrees with jsonwebtoken on a signature that is cut, lengthened or changed', () => {
    const token = sign(key);
    const start = token.lastIndexOf('.') + 1;
    const place = fc.oneof(
      fc.integer({ min: start, max: token.length }),
      fc.constantFrom(start, token.length - 1, token.length),
    );
    const added = fc.string({ unit: fc.constantFrom(...'ABQgw-_'), maxLength: 4 });
    const verdicts = new Set();
    const property = fc.property(place, fc.constantFrom(0, 1, 2, 999), added, (at, removed, text) => {
      const changed = token.slice(0, at) + text + token.slice(at + removed);
      const verdict = hasValidSignature(changed, algorithm, key.publicKey);
      expect(verdict).toBe(jsonwebtokenAccepts(changed, algorithm));
      verdicts.add(verdict);
    });
    fc.assert(property, { seed: 7518, numRuns: 500 });
    expect(verdicts.size).toBe(2);
  });
});
