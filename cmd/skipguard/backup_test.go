package main

import (
	"os"
	"strings"
	"testing"
)

func TestBackupWipeRestore(t *testing.T) {
	t.Parallel()
	w := newNetwork(t, 5)
	if said := w.admin(w.ttp, "backup", "ttp.backup"); !strings.Contains(said, "5 members") || !strings.Contains(said, "IN THE CLEAR") {
		t.Errorf("it says %q", said)
	}
	t.Log("After the backup one node joins, one is revoked, and one leaves.")
	w.nodes["late"] = w.startNode(w.ttp, "late")
	w.eventually(w.nodes["late"].ready)
	revoked, left := w.take("node0"), w.take("node1")
	w.admin(w.ttp, "revoke", revoked.ID.String(), "--reason", "stolen")
	w.run("leave", "--data", "node1")
	left.exits(0, "has left")
	w.settle(revoked.ID, left.ID)

	w.ttp.kill()
	check(t, os.RemoveAll(w.path("ttp")))
	w.run("ttp", "restore", "ttp.backup", "--data", "ttp")
	w.restartTTP()
	w.eventually(w.ttp.ready)
	w.nodes["new"] = w.startNode(w.ttp, "new")
	w.settle(revoked.ID, left.ID)
	check(t, w.listed(revoked, "revoked"))

	w.restart("node1", left)
	if list := w.admin(w.ttp, "nodes"); strings.Count(list, ", held") != 1 {
		t.Errorf("want one member held:\n%s", list)
	}
	w.fails(1, "revoked: stolen", "admin", "readmit", revoked.ID.String(), "--admin", w.ttp.URL, "--token-file", w.ttp.TokenFile)
	if said := w.admin(w.ttp, "readmit", "--all"); said != "Node "+left.ID.String()+" may return." {
		t.Errorf("it says %q", said)
	}
	w.eventually(func() error { return w.listed(left, "active") })
	if log := w.admin(w.ttp, "audit"); !strings.Contains(log, "4 members carry on, 1 were revoked since the backup, 1 are held") {
		t.Errorf("the audit log is\n%s", log)
	}
}

func TestPassphrasesTokensAndBackupFiles(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.saveText("plain", "caf\u00e9 au lait\n")
	m.saveText("windows", m.asPowerShell("cafe\u0301 au lait\n"))
	m.saveText("wrong", "tea")
	m.saveText("empty", "\n")
	m.fails(2, "not an empty one", "ttp", "init", "--data", "ttp", "--passphrase-file", "empty")
	m.run("ttp", "init", "--data", "ttp", "--passphrase-file", "plain")
	serve := []string{"ttp", "serve", "--data", "ttp", "--listen", anyPort, "--admin-listen", anyPort}
	m.unchanged("ttp", func() {
		m.fails(2, "pass --passphrase-file", serve...)
		m.fails(2, "passphrase is wrong", append(serve, "--passphrase-file", "wrong")...)
		m.fails(2, "--etcd needs", append(serve, "--etcd", "")...)
		m.fails(2, "go together", append(serve, "--etcd", "https://127.0.0.1:1", "--etcd-cert", "x")...)
	})
	ttp := m.start(append(serve, "--passphrase-file", "windows")...)

	old := m.snapshot("ttp")["admin.token"]
	m.saveText("old.token", old)
	m.saveText("my.token", m.asPowerShell(old))
	ttp.TokenFile = "my.token"
	m.admin(ttp, "rotate-token")
	m.fails(1, "token is missing or wrong", "admin", "nodes", "--admin", ttp.URL, "--token-file", "old.token")

	m.admin(ttp, "backup", "ttp.backup")
	if said := m.admin(ttp, "backup", "ttp.backup"); !strings.Contains(said, "under its passphrase") {
		t.Errorf("it says %q", said)
	}
	check(t, os.CopyFS(m.path("precious"), os.DirFS(m.path("ttp"))))
	m.unchanged("precious", func() {
		m.fails(2, "no backup of this network", "admin", "backup", "precious/master.key", "--admin", ttp.URL, "--token-file", "ttp/admin.token")
		m.fails(2, "truncated or damaged", "ttp", "restore", "plain", "--data", "precious")
	})
	m.run("ttp", "restore", "ttp.backup", "--data", "other", "--passphrase-file", "plain")
	m.run("ttp", "passphrase", "--data", "other", "--passphrase-file", "plain", "--remove")
	m.fails(2, "never overwritten", "ttp", "restore", "ttp.backup", "--data", "other")
}
