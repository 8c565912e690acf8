// Package model holds a Promela model of certificates, guards and TPM counters
// under churn. Its test has spin check the model; docs/model.md states what
// that shows.
package model
