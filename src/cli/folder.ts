import { statSync } from 'node:fs'
import { reasonOf } from './reason.js'

export function assertFolder(folder: string | URL, name = String(folder)): void {
  try {
    if (!statSync(folder).isDirectory()) throw new Error('it is not a folder')
  } catch (error) {
    throw new Error(`Cannot open the folder "${name}": ${reasonOf(error)}`)
  }
}
