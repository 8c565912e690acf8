package directory

// Custody returns the stint of the node's view, or 0 without one, and whether
// the node has caught up in it.
func (d *Directory) Custody() (stint uint64, custodian bool) {
	l := d.current()
	if l.View == nil {
		return 0, false
	}
	return l.View.Stint, l.View.Custodian || d.caughtUp(l)
}
