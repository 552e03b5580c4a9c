// One process for all, since Node is slow to start under Wine.
import assert from 'node:assert/strict'
import './serving.mjs'
import './guards.mjs'
import './command.mjs'

assert.equal(process.platform, 'win32')
