// Checks that the package can stand in for @fastify/static inside other people's packages.
import { asDeveloped, install, run } from './steps.js'

const DEPENDENTS = [
  '@fastify/swagger@9',
  '@fastify/swagger-ui@6',
  '@fastify/vite@10',
  '@nestjs/common@12',
  '@nestjs/core@12',
  '@nestjs/platform-fastify@12',
  '@nestjs/serve-static@12',
  'fastify-plugin@6',
]

export function checkOverride(app, tarball) {
  const overrides = { '@fastify/static': `file:${tarball}` }
  install(app, [...asDeveloped('fastify', 'vite'), ...DEPENDENTS], { overrides })
  for (const program of ['swagger-ui.mjs', 'nest.mjs', 'vite.mjs', 'dependent-plugin.mjs']) {
    const label = `override: ${program}`
    // The programs log at the level "warn", and Node prints process warnings.
    const { stdout, stderr } = run(label, app, process.execPath, `override/${program}`)
    if (stdout || stderr) throw new Error(`${label} gave a warning\n${stdout}${stderr}`)
  }
}
