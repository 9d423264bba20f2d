package output

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"strings"
	"testing"
	"time"

	"github.com/aldis-sdr/aldis/config"
	"github.com/aldis-sdr/aldis/daemon/brokertest"
	"github.com/aldis-sdr/aldis/dsp/testenv"
	"github.com/aldis-sdr/aldis/hw/hwtest"
)

const password = "correct-horse"

// mosquitto wants TLS, a client's certificate and a password, and lets its user publish under ship/ alone.
func mosquitto(t *testing.T) (*brokertest.Server, config.Output) {
	s := brokertest.New(t)
	passwords := s.Write("passwords", "ship:"+password+"\n")
	must(t, exec.Command(testenv.Program(t, "mosquitto_passwd", "mosquitto"), "-U", passwords).Run())
	me, err := user.Current()
	must(t, err)
	s.Run(testenv.Program(t, "mosquitto", "mosquitto"), "-c", s.Write("conf", fmt.Sprintf(
		"user %s\nmax_packet_size 2000\npassword_file %s\nacl_file %s\nlog_type subscribe\nlog_type error\n"+
			"listener %s 127.0.0.1\ncafile %s\ncertfile %[5]s\nkeyfile %s\nrequire_certificate true\n",
		me.Username, passwords, s.Write("acl", "user ship\ntopic ship/#\n"), s.Port, s.CertFile, s.KeyFile)))
	login := config.Credentials{
		Username: "ship", PasswordFile: s.Write("password", "\ufeff"+password+"\r\n"),
		CAFile: s.CertFile, CertFile: s.CertFile, KeyFile: s.KeyFile,
	}
	return s, config.Output{URL: "mqtts://" + s.Address, Topic: "ship/{waveform}/{kind}", Credentials: login}
}

// mosquittoSub returns a function that waits for the next message, as its topic and payload.
func mosquittoSub(t *testing.T, s *brokertest.Server, id string) func() string {
	cmd := exec.Command(testenv.Program(t, "mosquitto_sub", "mosquitto-clients"), "-h", "127.0.0.1", "-p", s.Port,
		"-u", "ship", "-P", password, "--cafile", s.CertFile, "--cert", s.CertFile, "--key", s.KeyFile,
		"-i", id, "-v", "-t", "ship/#")
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	hwtest.WaitFor(t, "the subscription", func() bool {
		log, _ := os.ReadFile(s.Dir + "/log")
		return strings.Contains(string(log), id+" 0 ship/#")
	})
	lines := bufio.NewReader(out)
	return func() string {
		must(t, out.(*os.File).SetReadDeadline(time.Now().Add(hwtest.Patience)))
		line, err := lines.ReadString('\n')
		must(t, err)
		return line
	}
}

func TestMQTTReachesMosquittoThroughARestart(t *testing.T) {
	for qos := range 2 {
		s, c := mosquitto(t)
		c.QoS, c.Kinds = qos, []string{"link"}
		r := start(t, c)
		for sample := range int64(2) {
			next := mosquittoSub(t, s, fmt.Sprint("sub", sample))
			r.publish(strings.Repeat("x", 2000), -1)
			r.publish("ais", sample)
			if got := next(); !strings.HasPrefix(got, `ship/ais/link {"kind":"link"`) ||
				!strings.HasSuffix(got, fmt.Sprintf(`"sample":%d,"waveform":"ais"}`+"\n", sample)) {
				t.Fatalf("QoS %d: got %q", qos, got)
			}
			hwtest.WaitFor(t, "the count", func() bool { return r.Status().Counters["records"] == uint64(sample+1) })
			s.Kill()
			hwtest.WaitFor(t, "it to be down", func() bool { return !r.Status().Up })
			s.Run()
		}
		if counts := r.Status().Counters; counts["dropped"] != 2 || counts["reconnects"] < 2 {
			t.Errorf("QoS %d: %v", qos, counts)
		}
	}
}

func TestMQTTSaysWhyItIsDownAndTellsNoSecret(t *testing.T) {
	s, good := mosquitto(t)
	for complaint, spoil := range map[string]func(*config.Output){
		"refused the connection": func(c *config.Output) { c.PasswordFile = s.Write("wrong", password+"s") },
		"read the password file": func(c *config.Output) { c.PasswordFile = password },
		"certificate":            func(c *config.Output) { c.CAFile = brokertest.New(t).CertFile },
		"refuses records":        func(c *config.Output) { c.Topic, c.QoS = "shore", 1 },
	} {
		c := good
		spoil(&c)
		r := start(t, c)
		r.publish("ais", 1)
		hwtest.WaitFor(t, complaint, func() bool { return strings.Contains(r.Status().Error, complaint) })
		status := r.Status()
		if status.Up || status.Counters["records"] > 0 || strings.Contains(status.Error, password) {
			t.Errorf("%+v", status)
		}
		r.Close()
	}
}

func TestBadBrokersSayWhatToWrite(t *testing.T) {
	for complaint, c := range map[string]config.Output{
		"password file":  {URL: "mqtt://ship:" + password + "@127.0.0.1"},
		"mqtts://HOST":   {URL: "mqtt://127.0.0.1/" + password},
		"{station}":      {URL: "mqtt://127.0.0.1", Topic: "a/{ship}"},
		"nats-tls://":    {URL: "nats://127.0.0.1", Credentials: config.Credentials{CAFile: "ca"}},
		"go together":    {URL: "mqtts://127.0.0.1", Credentials: config.Credentials{CertFile: "c"}},
		"only MQTT":      {URL: "zmq://127.0.0.1:1", Credentials: config.Credentials{Username: "u"}},
		`station = "NAM`: {URL: "nats://127.0.0.1"},
	} {
		_, err := Plans(&config.Config{Outputs: []config.Output{c}})
		if err == nil || !strings.Contains(err.Error(), complaint) || strings.Contains(err.Error(), password) {
			t.Errorf("want %q in %v", complaint, err)
		}
	}
}
