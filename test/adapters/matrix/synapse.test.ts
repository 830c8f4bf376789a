// Synapse is slow to start, so all that needs it runs from this one file.
import { afterAll, beforeAll, describe } from 'vitest';
import { hasSynapse, startSynapse } from '../../support/matrix/index.js';
import { chatCases } from './chat.js';
import { contractCases } from './contract.js';
import { doctorCases } from './doctor.js';
import { encryptionCases } from './encryption.js';
import { faultCases } from './faults.js';
import { shared } from './rig.js';

describe.skipIf(!hasSynapse())('Matrix on Synapse', () => {
  beforeAll(async () => {
    shared.synapse = await startSynapse();
  }, 120_000);
  afterAll(() => shared.synapse?.close());

  describe('the contract', contractCases);
  describe('chat', chatCases);
  describe('faults', faultCases);
  describe('the doctor', doctorCases);
  describe('encryption', encryptionCases);
});
