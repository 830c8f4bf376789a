import { chmodSync, existsSync, readFileSync, readlinkSync, symlinkSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { installPackages, withoutServices } from '../../scripts/apt.mjs';
import { project } from '../config/project.js';

test('services are refused during each install, and a package that fails keeps no other out', () => {
  const { dir, path } = project({
    'apt-get':
      '#!/bin/sh\ncd "$(dirname "$0")"; ./policy-rc.d; echo "$? $*" >> calls; case "$*" in *absent*) exit 100;; esac\n',
  });
  chmodSync(path('apt-get'), 0o755);
  vi.stubEnv('PATH', `${dir}:${process.env.PATH}`);
  installPackages(['absent', 'present'], path('policy-rc.d'));
  expect(readFileSync(path('calls'), 'utf8').replaceAll(/ -\S+/g, '')).toBe(
    '101 update\n101 install absent present\n101 install absent\n101 install present\n',
  );
  expect(existsSync(path('policy-rc.d'))).toBe(false);
});

test("the machine's own policy comes back after a failure, even a link", () => {
  const { path } = project({ own: 'mine' });
  symlinkSync('own', path('policy-rc.d'));
  expect(() => withoutServices(path('policy-rc.d'), () => JSON.parse(''))).toThrow(SyntaxError);
  expect([readlinkSync(path('policy-rc.d')), readFileSync(path('own'), 'utf8')]).toEqual(['own', 'mine']);
});

test('the policy that a killed run left behind is put right by the next', () => {
  const { path, write } = project();
  const refusal = withoutServices(path('policy-rc.d'), () => readFileSync(path('policy-rc.d'), 'utf8'));
  write({ 'policy-rc.d': refusal, 'policy-rc.d.before-natterd': 'mine' });
  withoutServices(path('policy-rc.d'), () => {});
  expect(readFileSync(path('policy-rc.d'), 'utf8')).toBe('mine');
});
