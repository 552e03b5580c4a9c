export { familyOf, looksFingerprinted, mayBeFingerprinted } from './names.js'
export { surveyFingerprints } from './survey.js'
