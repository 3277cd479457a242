// Runs franz-go's in-process Kafka cluster for the tests. With -transact, it is instead a Go client of one.
package main

import (
	"context"
	"crypto/tls"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	ports := flag.String("ports", "", "one for each broker, with commas")
	data := flag.String("data", "", "a folder that keeps the topics across a restart")
	cert := flag.String("cert", "", "a PEM certificate, for TLS")
	key := flag.String("key", "", "its key")
	password := flag.String("password", "", "of the user ada, for each SASL mechanism")
	topic := flag.String("transact", "", "a topic: writes each argument to it in a transaction, and aborts those that start with !")
	flag.Parse()
	if *topic != "" {
		transact("127.0.0.1:"+*ports, *topic, flag.Args())
		return
	}

	var numbers []int
	for _, port := range strings.Split(*ports, ",") {
		numbers = append(numbers, must(strconv.Atoi(port)))
	}
	options := []kfake.Opt{kfake.Ports(numbers...), kfake.GroupMinSessionTimeout(time.Second)}
	if *data != "" {
		options = append(options, kfake.DataDir(*data))
	}
	if *cert != "" {
		options = append(options, kfake.TLS(&tls.Config{Certificates: []tls.Certificate{must(tls.LoadX509KeyPair(*cert, *key))}}))
	}
	if *password != "" {
		options = append(options, kfake.EnableSASL())
		for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
			options = append(options, kfake.Superuser(mechanism, "ada", *password))
		}
	}
	cluster := must(kfake.NewCluster(options...))
	// kfake hangs up on a wrong password, where Kafka answers with an error.
	cluster.ControlKey(kmsg.SASLAuthenticate.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		response := request.ResponseKind().(*kmsg.SASLAuthenticateResponse)
		response.ErrorCode = kerr.SaslAuthenticationFailed.Code
		return response, nil, strings.HasSuffix(string(request.(*kmsg.SASLAuthenticateRequest).SASLAuthBytes), "\x00wrong")
	})
	fmt.Fprintln(os.Stderr, "Server is ready")
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	<-stop
	cluster.Close()
}

// Each record is an echo.v1.Note with that text, as plain protobuf.
func transact(address, topic string, texts []string) {
	ctx := context.Background()
	client := must(kgo.NewClient(kgo.SeedBrokers(address), kgo.TransactionalID("peer")))
	defer client.Close()
	for _, text := range texts {
		must(0, client.BeginTransaction())
		note := append([]byte{0x0a, byte(len(text))}, text...)
		must(client.ProduceSync(ctx, &kgo.Record{Topic: topic, Key: []byte("go"), Value: note}).First())
		must(0, client.EndTransaction(ctx, kgo.TransactionEndTry(!strings.HasPrefix(text, "!"))))
	}
}
