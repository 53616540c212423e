from ssgp_tf.cli import main

main()
