import { Failure } from '../support/failure';

/** The refusal of a DPoP proof. */
export function badProof(problem: string): Failure {
  return new Failure('invalid_dpop_proof', `DPoP proof: ${problem}`);
}

/** The refusal of a DPoP proof that would pass with a new nonce. */
export function badNonce(problem: string): Failure {
  return new Failure('use_dpop_nonce', `DPoP proof: ${problem}`);
}
